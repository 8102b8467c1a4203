using System.Data.Common;
using Microsoft.EntityFrameworkCore.Diagnostics;

namespace Hopline.EntityFrameworkCore;

/// <summary>
/// Lets this process's transactions take turns at SQLite's one write lock. Left alone, each loser sleeps on its thread for 150 ms
/// and then races again. The queue only saves time: the lock itself keeps the data right, also between processes.
/// </summary>
internal sealed class SqliteWriteQueue : IDbTransactionInterceptor, IDbConnectionInterceptor, IDisposable
{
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

        WaitForTurnAsync(eventData, CancellationToken.None).GetAwaiter().GetResult();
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

    public void Dispose() => _turn.Dispose();

    private static bool IsSqlite(DbContextEventData eventData) => eventData.Context?.Kind() == DatabaseKind.Sqlite;

    private async Task WaitForTurnAsync(TransactionStartingEventData eventData, CancellationToken cancellationToken)
    {
        if (_turn.Wait(0, cancellationToken))
        {
            return;
        }

        using var probe = eventData.Context!.Command("");
        var limit = probe.CommandTimeout == 0 ? Timeout.InfiniteTimeSpan : TimeSpan.FromSeconds(probe.CommandTimeout);
        var turn = _turn.WaitAsync(limit, cancellationToken);
        while (!turn.IsCompleted)
        {
            // The holder may have been disposed of on a connection that its owner keeps open.
            await ((Task)turn).WaitAsync(CheckHolderEvery, CancellationToken.None).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            PassTurnIfEnded();
        }

        if (!await turn.ConfigureAwait(false))
        {
            throw new TimeoutException(
                $"{eventData.Context!.GetType().Name} waited {limit.TotalSeconds:0} s for SQLite's write lock, which other transactions of this process held. "
                + "Keep transactions short, and don't save through a second context while one is open.");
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
