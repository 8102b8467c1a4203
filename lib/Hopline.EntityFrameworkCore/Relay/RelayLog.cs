using Microsoft.Extensions.Logging;

namespace Hopline.EntityFrameworkCore;

/// <summary>The relay's log. What goes wrong for one event usually does for thousands, so repeats within a minute drop to Debug.</summary>
internal sealed partial class RelayLog(string context, TimeProvider time, ILogger log)
{
    private const int MostLinesAMinute = 20;

    private readonly Lock _lock = new();
    private readonly HashSet<(string Kind, string Subject)> _said = [];
    private long _since = time.GetTimestamp();

    public void NotDelivered(OutboxRow row, RowState state, string problem)
    {
        if (state == RowState.Waiting)
        {
            return;
        }

        var routingKey = SafeText.Line(row.RoutingKey);
        var level = LevelFor(state.ToString(), routingKey, state == RowState.SetAside ? LogLevel.Error : LogLevel.Warning);
        switch (state)
        {
            case RowState.NoSubscriber:
                LogNoSubscriber(log, level, routingKey, row.Id);
                break;
            case RowState.SetAside:
                LogSetAside(log, level, routingKey, row.Id, problem);
                break;
            default:
                LogHeld(log, level, routingKey, row.Id, problem);
                break;
        }
    }

    public void Leading() => LogLeading(log, context);

    public void DatabaseFailed(Exception error)
    {
        var problem = SafeText.Line(error.Message);
        var level = LevelFor(nameof(DatabaseFailed), problem, LogLevel.Warning);
        LogDatabaseFailed(log, level, context, problem);
    }

    public void ListenerFailed(Exception error)
    {
        var problem = SafeText.Line(error.Message);
        var level = LevelFor(nameof(ListenerFailed), problem, LogLevel.Warning);
        LogListenerFailed(log, level, context, problem);
    }

    private LogLevel LevelFor(string kind, string subject, LogLevel first)
    {
        lock (_lock)
        {
            if (time.GetElapsedTime(_since) >= TimeSpan.FromMinutes(1))
            {
                _said.Clear();
                _since = time.GetTimestamp();
            }

            return _said.Count(said => said.Kind == kind) < MostLinesAMinute && _said.Add((kind, subject)) ? first : LogLevel.Debug;
        }
    }

    [LoggerMessage(EventId = 100, Message = "No queue was bound for {RoutingKey}, so outbox event {Id} reached nobody. It is kept, as are others like it: start the subscriber, then resend them")]
    private static partial void LogNoSubscriber(ILogger log, LogLevel level, string routingKey, long id);

    [LoggerMessage(EventId = 101, Message = "Outbox event {Id} ({RoutingKey}) can never be sent and was set aside. {Problem}")]
    private static partial void LogSetAside(ILogger log, LogLevel level, string routingKey, long id, string problem);

    [LoggerMessage(EventId = 102, Message = "Outbox event {Id} ({RoutingKey}) will be tried again, and its entity's later events wait for it. {Problem}")]
    private static partial void LogHeld(ILogger log, LogLevel level, string routingKey, long id, string problem);

    [LoggerMessage(103, LogLevel.Information, "This instance now relays the outbox of {Context}")]
    private static partial void LogLeading(ILogger log, string context);

    [LoggerMessage(EventId = 104, Message = "The relay can't use the outbox of {Context}, and keeps trying: {Problem}")]
    private static partial void LogDatabaseFailed(ILogger log, LogLevel level, string context, string problem);

    [LoggerMessage(EventId = 105, Message = "The relay of {Context} can't hear of other instances' commits, so their events wait for the next poll: {Problem}")]
    private static partial void LogListenerFailed(ILogger log, LogLevel level, string context, string problem);
}
