using System.Runtime.CompilerServices;
using Hopline;
using Hopline.EntityFrameworkCore;
using Publisher.Web.Data;
using Publisher.Web.Site;

namespace Publisher.Web.Events;

/// <summary>The server-sent events behind the events page. Each one is the whole picture, so a page that misses some loses nothing.</summary>
internal static class EventFeed
{
    public const int Rows = 50;

    // However many events there are, a page gets a few pictures a second.
    private static readonly TimeSpan Pace = TimeSpan.FromMilliseconds(250);

    public static void MapEventFeed(this WebApplication app) =>
        app.MapGet("/events/stream", (OutboxEventState? state, OutboxMonitor<EmployeesDb> outbox, BrokerStatus broker, HttpContext context) =>
        {
            if (!Enum.IsDefined(state.GetValueOrDefault()))
            {
                throw new FieldException(nameof(state), $"Give state as one of {string.Join(", ", Enum.GetNames<OutboxEventState>())}.");
            }

            // Tells a proxy not to hold the stream back.
            context.Response.Headers["X-Accel-Buffering"] = "no";

            // Cut rather than ended, because a browser that has stopped reading would hold up the shutdown.
            context.Response.RegisterForDispose(app.Lifetime.ApplicationStopping.Register(context.Abort));
            return TypedResults.ServerSentEvents(WatchAsync(state, outbox, broker, context.RequestAborted));
        }).ExcludeFromDescription();

    private static async IAsyncEnumerable<Picture> WatchAsync(
        OutboxEventState? state, OutboxMonitor<EmployeesDb> outbox, BrokerStatus broker, [EnumeratorCancellation] CancellationToken ct)
    {
        while (!ct.IsCancellationRequested)
        {
            var change = outbox.WaitForChangeAsync(ct);
            var recent = await outbox.GetRecentAsync(Rows, state: state, cancellationToken: ct);
            yield return new($"{broker.State}", broker.Problem, await outbox.GetSummaryAsync(ct), await outbox.GetRateAsync(ct), [.. recent.Select(EventRow.From)]);
            await Task.WhenAll(change, Task.Delay(Pace, ct)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private sealed record Picture(string Broker, string? Problem, OutboxSummary Backlog, IReadOnlyList<int> Rate, EventRow[] Events);
}
