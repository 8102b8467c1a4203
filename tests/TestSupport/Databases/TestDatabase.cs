using Npgsql;

namespace TestSupport;

/// <summary>An empty PostgreSQL database for one test, dropped on disposal.</summary>
public sealed class TestDatabase : IAsyncDisposable
{
    private TestDatabase()
    {
    }

    public string Name { get; } = $"test_{Guid.NewGuid():N}";

    public string ConnectionString => $"{TestServers.Postgres};Database={Name}";

    public int Port => new NpgsqlConnectionStringBuilder(ConnectionString).Port;

    public static async Task<TestDatabase> CreateAsync()
    {
        var database = new TestDatabase();
        await RunAsync("postgres", $"CREATE DATABASE {database.Name}");
        return database;
    }

    /// <summary>The connection string that leads through a proxy made with <c>new TcpProxy(database.Port)</c>.</summary>
    public string Through(TcpProxy proxy) => new NpgsqlConnectionStringBuilder(ConnectionString) { Port = proxy.Port }.ConnectionString;

    /// <summary>Runs SQL and returns the first value of its result, if any.</summary>
    public Task<object?> ExecuteAsync(string sql) => RunAsync(Name, sql);

    /// <summary>Has the server end every session on this database, and returns how many there were.</summary>
    public async Task<long> CloseConnectionsAsync() =>
        (long)(await RunAsync("postgres", $"SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity WHERE datname = '{Name}'"))!;

    public async ValueTask DisposeAsync() => await RunAsync("postgres", $"DROP DATABASE IF EXISTS {Name} WITH (FORCE)");

    private static async Task<object?> RunAsync(string database, string sql)
    {
        await using var connection = new NpgsqlConnection($"{TestServers.Postgres};Database={database};Pooling=false;Timeout=60;Command Timeout=90");
        await connection.OpenAsync();
        await using var command = new NpgsqlCommand(sql, connection);
        return await command.ExecuteScalarAsync();
    }
}
