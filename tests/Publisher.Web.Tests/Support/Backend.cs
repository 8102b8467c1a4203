using Shared.Contracts;

namespace Publisher.Web.Tests;

/// <summary>An empty database and an empty virtual host, for any number of instances of the app.</summary>
public sealed class Backend : IAsyncDisposable
{
    private const string Queue = "test.everything";

    private readonly TempFolder folder = new();
    private readonly List<(EmployeeMessage Employee, string Key)> received = [];
    private readonly List<PublisherApp> apps = [];

    /// <summary>A setting that points an instance at a port where nothing listens.</summary>
    public static (string, string) NoBroker => ("RABBITMQ_URL", $"amqp://127.0.0.1:{FreePort.Next()}");

    public TestVhost Broker { get; private set; }

    public TestDatabase? Postgres { get; private set; }

    public string SqliteFile => folder.PathTo("employees.db");

    public Dictionary<string, string?> Settings => new()
    {
        ["RABBITMQ_URL"] = Broker.Url,
        ["Database__Provider"] = Postgres is null ? "Sqlite" : "Postgres",
        ["ConnectionStrings__Employees"] = Postgres?.ConnectionString ?? $"Data Source={SqliteFile}",
    };

    public static async Task<Backend> CreateAsync(string provider = "Sqlite", bool subscribed = true)
    {
        var backend = new Backend { Broker = await TestVhost.CreateAsync(), Postgres = provider == "Postgres" ? await TestDatabase.CreateAsync() : null };
        if (subscribed)
        {
            await backend.SubscribeAsync();
        }

        return backend;
    }

    /// <summary>Starts an instance, which stops when this backend is disposed.</summary>
    public async Task<PublisherApp> StartAsync(params (string Name, string? Value)[] overrides)
    {
        var app = Prepare(overrides);
        await app.StartAsync();
        return app;
    }

    public PublisherApp Prepare(params (string Name, string? Value)[] overrides)
    {
        var settings = Settings;
        Array.ForEach(overrides, setting => settings[setting.Name] = setting.Value);
        apps.Add(new PublisherApp(settings));
        return apps[^1];
    }

    public Task SubscribeAsync() => Task.WhenAll(EmployeeEvents.All.Select(key => Broker.BindQueueAsync(Queue, key)));

    /// <summary>Every event of one employee that reached the broker, once the outbox is empty, as in "created 1 Ada Lovelace".</summary>
    public async Task<List<string>> EventsOfAsync(Guid guid)
    {
        await Eventually.EqualAsync(0, apps[^1].WaitingAsync);
        await using var channel = await Broker.ChannelAsync();
        while (await channel.BasicGetAsync(Queue, autoAck: true) is { } message)
        {
            received.Add((EmployeeMessage.Parser.ParseFrom(message.Body.Span), message.RoutingKey["employee.".Length..]));
        }

        return [.. received.Where(x => x.Employee.Guid == guid.ToString()).Select(x => $"{x.Key} {x.Employee.Version} {x.Employee.FirstName} {x.Employee.LastName}".TrimEnd())];
    }

    public async ValueTask DisposeAsync()
    {
        await Task.WhenAll(apps.Select(app => app.DisposeAsync().AsTask()));
        await Broker.DisposeAsync();
        await (Postgres?.DisposeAsync() ?? default);
        folder.Dispose();
    }
}

/// <summary>One running app for all the tests of a class.</summary>
public class SqliteApp : IAsyncLifetime
{
    public Backend Backend { get; private set; }

    public PublisherApp App { get; private set; }

    protected virtual string Provider => "Sqlite";

    public async Task InitializeAsync() => App = await (Backend = await Backend.CreateAsync(Provider)).StartAsync();

    public async Task DisposeAsync() => await Backend.DisposeAsync();
}

public sealed class PostgresApp : SqliteApp
{
    protected override string Provider => "Postgres";
}
