using System.Runtime.ExceptionServices;
using Microsoft.EntityFrameworkCore;
using Microsoft.Extensions.Logging;

namespace Hopline.EntityFrameworkCore;

/// <summary>Runs a handler in one transaction with the record of its message's id.</summary>
internal sealed partial class Inbox<TContext>(TimeProvider time, ILogger<InboxMiddleware<TContext>> log)
    where TContext : DbContext
{
    private bool _warned;

    public InboxGuard Guard { get; } = new();

    public async Task HandleOnceAsync(TContext database, MessageContext context, MessageHandler proceed)
    {
        // A retrying strategy allows a transaction only inside itself, but must not see the failure:
        // it would run the handler again in a scope that the first run has changed. The route's retries get a new one.
        var failure = await database.Database.CreateExecutionStrategy().ExecuteAsync(async () =>
        {
            try
            {
                await RunAsync(database, context, proceed);
                return null;
            }
            catch (Exception error)
            {
                return ExceptionDispatchInfo.Capture(error);
            }
        });
        failure?.Throw();
    }

    private async Task RunAsync(TContext database, MessageContext context, MessageHandler proceed)
    {
        await using var transaction = await database.Database.BeginTransactionAsync(context.CancellationToken);
        if (await ClaimAsync(database, context.Message, context.CancellationToken))
        {
            await Guard.RunAsync(database, transaction, () => proceed(context));
            await database.SaveChangesAsync(context.CancellationToken);
            await CheckNotAbortedAsync(database, context.CancellationToken);
            await transaction.CommitAsync(context.CancellationToken);
        }
    }

    // PostgreSQL answers the commit of a transaction in which a statement failed with a silent rollback. Any other statement throws.
    private static Task CheckNotAbortedAsync(TContext database, CancellationToken cancellationToken) =>
        database.Kind() == DatabaseKind.Postgres ? database.Command("SELECT 1").RunAsync(cancellationToken) : Task.CompletedTask;

    // Before the handler, so that a duplicate on another replica waits here to learn whether this one commits.
    private async Task<bool> ClaimAsync(TContext database, IncomingMessage message, CancellationToken cancellationToken)
    {
        if (string.IsNullOrEmpty(message.MessageId))
        {
            if (!Interlocked.Exchange(ref _warned, true))
            {
                LogNoId(log, message.Queue);
            }

            return true;
        }

        // Escaped because PostgreSQL can't store a NUL.
        var id = message.MessageId.Replace("\0", "\\0", StringComparison.Ordinal);
        var claimed = await database
            .Command($"INSERT INTO {InboxRow.Table(database)} (queue, message_id, handled_at) VALUES (@queue, @id, @now) ON CONFLICT DO NOTHING")
            .With("queue", message.Queue).With("id", id).With("now", time.Now()).RunAsync(cancellationToken) > 0;
        if (!claimed)
        {
            LogDuplicate(log);
        }

        return claimed;
    }

    [LoggerMessage(130, LogLevel.Warning, "A message on {Queue} has no message id, so the inbox can't recognise its duplicates. Have its publisher set one. This is logged once")]
    private static partial void LogNoId(ILogger log, string queue);

    [LoggerMessage(131, LogLevel.Debug, "Skipped a message that has already taken effect")]
    private static partial void LogDuplicate(ILogger log);
}
