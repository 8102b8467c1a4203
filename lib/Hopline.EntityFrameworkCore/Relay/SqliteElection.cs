using System.Data.Common;
using Microsoft.EntityFrameworkCore;

namespace Hopline.EntityFrameworkCore;

/// <summary>The leader locks a file beside the database. The system frees the lock when its process dies.</summary>
internal sealed class SqliteElection(string databasePath) : IElection
{
    // A folder of its own, so that the watcher isn't told of every write to the database.
    private readonly string _folder = Directory.CreateDirectory($"{databasePath}-relay").FullName;

    private FileStream? _lock;

    /// <summary>Refuses a database that the relay could reach only through the application's own connection, or not at all.</summary>
    public static void CheckIsFile(DbContext context)
    {
        var connection = context.Database.GetDbConnection();
        var settings = new DbConnectionStringBuilder { ConnectionString = connection.ConnectionString };
        if (connection.DataSource is null or "" || connection.DataSource.Contains(":memory:", StringComparison.Ordinal)
            || connection.DataSource.Contains("mode=memory", StringComparison.Ordinal)
            || (settings.TryGetValue("Mode", out var mode) && "Memory".Equals(mode as string, StringComparison.OrdinalIgnoreCase)))
        {
            throw new HoplineConfigurationException([
                $"{context.GetType().Name} uses an in-memory SQLite database, but its outbox's relay reads on a connection of its own. "
                + "Set Data Source to a file, which in a test can be a temporary one."]);
        }
    }

    public Task<bool> TryLeadAsync(CancellationToken cancellationToken)
    {
        var path = Path.Combine(_folder, "lock");
        try
        {
            _lock = new FileStream(path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
        }
        catch (IOException) when (File.Exists(path))
        {
            // Another process has it.
        }

        return Task.FromResult(_lock is not null);
    }

    public async Task WakeLeaderAsync(CancellationToken cancellationToken)
    {
        await using var wake = new FileStream(Path.Combine(_folder, "wake"), FileMode.OpenOrCreate, FileAccess.Write, FileShare.ReadWrite);
        wake.WriteByte(1);
    }

    public async Task ListenAsync(Action wake, CancellationToken cancellationToken)
    {
        using var watcher = new FileSystemWatcher(_folder, "wake");
        watcher.Changed += (_, _) => wake();
        watcher.EnableRaisingEvents = true;
        wake();
        await Task.Delay(Timeout.Infinite, cancellationToken);
    }

    public ValueTask DisposeAsync() => _lock?.DisposeAsync() ?? ValueTask.CompletedTask;
}
