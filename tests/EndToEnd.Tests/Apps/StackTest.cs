namespace EndToEnd.Tests;

/// <summary>The two real apps on an empty vhost and an empty SQLite file. Nothing runs until a test starts it.</summary>
public abstract class StackTest : IAsyncLifetime
{
    private readonly List<AppProcess> workers = [];
    private readonly List<IDisposable> resources = [];

    protected TestVhost Vhost { get; private set; } = null!;

    /// <summary>Both apps reach the broker through this.</summary>
    protected TcpProxy Network { get; private set; } = null!;

    protected PublisherProcess Publisher { get; private set; } = null!;

    public async Task InitializeAsync()
    {
        var folder = new TempFolder();
        Vhost = await TestVhost.CreateAsync();
        Network = new TcpProxy(Vhost.Port);
        Publisher = new PublisherProcess(PublisherProcess.OnSqlite(Network.Reroute(Vhost.Url), folder));
        resources.AddRange(folder, Network);
    }

    public async Task DisposeAsync()
    {
        foreach (var owned in (IAsyncDisposable[])[.. workers, Publisher, Vhost])
        {
            await owned.DisposeAsync();
        }

        resources.ForEach(resource => resource.Dispose());
    }

    protected AppProcess LaunchWorker(string? appName = null)
    {
        workers.Add(AppProcess.Start("Subscriber.Worker", new() { ["RABBITMQ_URL"] = Network.Reroute(Vhost.Url), ["APP_NAME"] = appName }));
        return workers[^1];
    }

    protected async Task<AppProcess> StartWorkerAsync(string? appName = null)
    {
        var worker = LaunchWorker(appName);
        await worker.WaitForLineAsync("Listening");
        return worker;
    }

    /// <summary>Returns the new employees' ids, sorted.</summary>
    protected async Task<List<Guid>> CreateEmployeesAsync(int count)
    {
        var ids = new List<Guid>();
        for (var number = 0; number < count; number++)
        {
            ids.Add((await Publisher.Api.CreateAsync($"Employee {number}")).Id);
        }

        return [.. ids.Order()];
    }

    protected static List<Guid> ReceivedBy(params AppProcess[] replicas) =>
        [.. replicas.SelectMany(replica => replica.Received()).Select(received => received.Id).Order()];
}
