using System.Data.Common;
using System.Diagnostics.CodeAnalysis;
using Microsoft.EntityFrameworkCore.Diagnostics;

namespace Hopline.EntityFrameworkCore;

/// <summary>
/// Lets this process's transactions take turns at SQLite's one write lock. Left alone, each loser sleeps on its thread for 150 ms
/// and then races again. The queue only saves time: the lock itself keeps the data right, also between processes.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore holds no handle, and a commit during shutdown must still be able to release it.")]
internal sealed class SqliteWriteQueue : IDbTransactionInterceptor, IDbConnectionInterceptor
{
    // The holder may have been disposed of on a connection that its owner keeps open, which no hook reports.
    private static readonly TimeSpan CheckHolderEvery = TimeSpan.FromMilliseconds(200);
    private static readonly Lock Opening = new();

    private readonly SemaphoreSlim _turn = new(1);
    private DbTransaction? _holder;

    public InterceptionResult<DbTransaction> TransactionStarting(
        DbConnection connection, TransactionStartingEventData eventData, InterceptionResult<DbTransaction> result)
    {
        if (result.HasResult || !IsSqlite(eventData))
        {
            return result;
        }

        WaitForTurn(eventData);
        return Begin(connection, eventData);
    }

    public async ValueTask<InterceptionResult<DbTransaction>> TransactionStartingAsync(
        DbConnection connection, TransactionStartingEventData eventData, InterceptionResult<DbTransaction> result, CancellationToken cancellationToken)
    {
        if (result.HasResult || !IsSqlite(eventData))
        {
            return result;
        }

        await WaitForTurnAsync(eventData, cancellationToken);
        return Begin(connection, eventData);
    }

    public void TransactionCommitted(DbTransaction transaction, TransactionEndEventData eventData) => PassTurnIfEnded();

    public Task TransactionCommittedAsync(DbTransaction transaction, TransactionEndEventData eventData, CancellationToken cancellationToken) =>
        PassTurnIfEndedAsync();

    public void TransactionRolledBack(DbTransaction transaction, TransactionEndEventData eventData) => PassTurnIfEnded();

    public Task TransactionRolledBackAsync(DbTransaction transaction, TransactionEndEventData eventData, CancellationToken cancellationToken) =>
        PassTurnIfEndedAsync();

    // EF has no hook for a transaction that is only disposed of, but it closes the connection next.
    public void ConnectionClosed(DbConnection connection, ConnectionEndEventData eventData) => PassTurnIfEnded();

    public Task ConnectionClosedAsync(DbConnection connection, ConnectionEndEventData eventData) => PassTurnIfEndedAsync();

    // One at a time, or the pool can take a connection that is being opened for a leaked one and hand it out twice (dotnet/efcore#36295).
    public InterceptionResult ConnectionOpening(DbConnection connection, ConnectionEventData eventData, InterceptionResult result)
    {
        if (result.IsSuppressed || !IsSqlite(eventData))
        {
            return result;
        }

        lock (Opening)
        {
            connection.Open();
        }

        return InterceptionResult.Suppress();
    }

    public ValueTask<InterceptionResult> ConnectionOpeningAsync(
        DbConnection connection, ConnectionEventData eventData, InterceptionResult result, CancellationToken cancellationToken) =>
        new(ConnectionOpening(connection, eventData, result));

    private static bool IsSqlite(DbContextEventData eventData) => eventData.Context?.Kind() == DatabaseKind.Sqlite;

    private static TimeSpan Patience(DbContextEventData eventData)
    {
        using var command = eventData.Context!.Command("");
        return command.CommandTimeout == 0 ? Timeout.InfiniteTimeSpan : TimeSpan.FromSeconds(command.CommandTimeout);
    }

    private static TimeoutException GaveUp(DbContextEventData eventData) => new(
        $"{eventData.Context!.GetType().Name} waited {Patience(eventData).TotalSeconds:0} s for SQLite's write lock, which other transactions of this process held. "
        + "Keep transactions short, and don't save through a second context while one is open.");

    // Not by blocking on the asynchronous wait, which needs a free pool thread to pass on each turn.
    private void WaitForTurn(DbContextEventData eventData)
    {
        for (var waited = CheckHolderEvery; !_turn.Wait(CheckHolderEvery); waited += CheckHolderEvery)
        {
            PassTurnIfEnded();
            if (Patience(eventData) is var limit && limit != Timeout.InfiniteTimeSpan && waited >= limit)
            {
                throw GaveUp(eventData);
            }
        }
    }

    private async Task WaitForTurnAsync(DbContextEventData eventData, CancellationToken cancellationToken)
    {
        // One wait throughout, which keeps its place in the queue.
        var turn = _turn.WaitAsync(Patience(eventData), cancellationToken);
        while (!turn.IsCompleted)
        {
            await ((Task)turn).WaitAsync(CheckHolderEvery, CancellationToken.None).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            PassTurnIfEnded();
        }

        if (!await turn)
        {
            throw GaveUp(eventData);
        }
    }

    private InterceptionResult<DbTransaction> Begin(DbConnection connection, TransactionStartingEventData eventData)
    {
        try
        {
            var transaction = connection.BeginTransaction(eventData.IsolationLevel);
            Volatile.Write(ref _holder, transaction);
            return InterceptionResult<DbTransaction>.SuppressWithResult(transaction);
        }
        catch
        {
            _turn.Release();
            throw;
        }
    }

    private void PassTurnIfEnded()
    {
        if (Volatile.Read(ref _holder) is { Connection: null } ended && Interlocked.CompareExchange(ref _holder, null, ended) == ended)
        {
            _turn.Release();
        }
    }

    private Task PassTurnIfEndedAsync()
    {
        PassTurnIfEnded();
        return Task.CompletedTask;
    }
}
