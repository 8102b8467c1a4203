using System.Data.Common;
using Microsoft.EntityFrameworkCore.Storage;

namespace Hopline.EntityFrameworkCore;

/// <summary>
/// Undoes a failed save inside a transaction that the application may still commit, which would keep changes without their events.
/// EF's own savepoint won't do: there is none in an ambient transaction, it can be switched off, and a cancelled save cancels its rollback too.
/// </summary>
internal static class Savepoint
{
    // SQLite never joins an ambient transaction, and there the savepoint is a transaction of its own.
    private const string Set = "SAVEPOINT hopline_save";
    private const string Keep = $"RELEASE {Set}";
    private const string Undo = $"ROLLBACK TO {Set}; {Keep}";

    /// <summary>True when EF will not begin a transaction for the save.</summary>
    public static bool IsNeeded(IRelationalConnection connection) =>
        connection.CurrentTransaction is not null
        || connection is ITransactionEnlistmentManager { EnlistedTransaction: not null } or ITransactionEnlistmentManager { CurrentAmbientTransaction: not null };

    public static int Around(IRelationalConnection connection, Func<int> save)
    {
        connection.Open();
        try
        {
            Run(Set);
            try
            {
                var saved = save();
                Run(Keep);
                return saved;
            }
            catch
            {
                TryUndo();
                throw;
            }
        }
        finally
        {
            connection.Close();
        }

        void Run(string sql)
        {
            using var command = connection.Context.Command(sql);
            command.ExecuteNonQuery();
        }

        void TryUndo()
        {
            try
            {
                Run(Undo);
            }
            catch (Exception error) when (error is DbException or InvalidOperationException)
            {
                // The whole transaction is lost, and the save's own error says why.
            }
        }
    }

    public static async Task<int> AroundAsync(IRelationalConnection connection, Func<Task<int>> save, CancellationToken cancellationToken)
    {
        await connection.OpenAsync(cancellationToken).ConfigureAwait(false);
        try
        {
            await RunAsync(Set).ConfigureAwait(false);
            try
            {
                var saved = await save().ConfigureAwait(false);
                await RunAsync(Keep).ConfigureAwait(false);
                return saved;
            }
            catch
            {
                await RunAsync(Undo).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                throw;
            }
        }
        finally
        {
            await connection.CloseAsync().ConfigureAwait(false);
        }

        async Task RunAsync(string sql) => await connection.Context.Command(sql).RunAsync(CancellationToken.None).ConfigureAwait(false);
    }
}
