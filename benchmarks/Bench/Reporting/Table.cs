namespace Bench;

/// <summary>The names of the tables, and of those rows that are not contenders.</summary>
internal static class Table
{
    public const string Throughput = "Publish and consume";
    public const string Request = "Request and reply";
    public const string SlowHandler = "A handler that waits 10 ms";
    public const string Drain = "Backlog to the broker";
    public const string Million = "Backlog to the worker";

    public const string Small = "100,000";
    public const string Large = "1,000,000";

    public static string Outbox(Engine engine) => $"16 writers on {Show(engine)}";

    public static string SingleSave(Engine engine) => $"One writer on {Show(engine)}";

    public static string Employees(Engine engine) => $"Employees on {Show(engine)}";

    public static string Relay(Engine engine) => $"relay on {Show(engine)}";

    public static string Replicas(int count) => count == 1 ? "1 replica" : $"{count} replicas";

    private static string Show(Engine engine) => engine == Engine.Sqlite ? "SQLite" : "PostgreSQL";
}
