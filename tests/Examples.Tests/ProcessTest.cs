namespace Examples.Tests;

/// <summary>Gives each test an empty virtual host and a folder, and ends the processes that it started.</summary>
public abstract class ProcessTest : IAsyncLifetime
{
    private readonly List<IAsyncDisposable> _started = [];

    protected TestVhost Vhost { get; private set; } = null!;

    protected TempFolder Folder { get; } = new();

    protected Dictionary<string, string?> Settings => new()
    {
        ["RABBITMQ_URL"] = Vhost.Url,
        ["ConnectionStrings__Directory"] = $"Data Source={Folder.PathTo("directory.db")}",
    };

    public async Task InitializeAsync() => Vhost = await TestVhost.CreateAsync();

    public async Task DisposeAsync()
    {
        foreach (var process in _started)
        {
            await process.DisposeAsync();
        }

        await Vhost.DisposeAsync();
        Folder.Dispose();
    }

    protected T Keep<T>(T process)
        where T : IAsyncDisposable
    {
        _started.Add(process);
        return process;
    }

    protected static async Task<AppProcess> ListeningAsync(AppProcess process)
    {
        await process.WaitForLineAsync("Listening");
        return process;
    }

    protected static async Task<AppProcess> EndedAsync(AppProcess process, int exitCode = 0)
    {
        var actual = await process.WaitForExitAsync();
        Assert.True(actual == exitCode, $"It exited with {actual}:\n{process.Output}");
        return process;
    }

    protected AppProcess Example(params string[] arguments) => Keep(AppProcess.Start("examples", Settings, arguments));

    protected async Task<PublisherApi> StartPublisherAsync(bool durableExchange = true)
    {
        var publisher = Keep(new PublisherProcess(new(PublisherProcess.OnSqlite(Vhost.Url, Folder)) { ["Hopline__DurableExchange"] = $"{durableExchange}" }));
        await publisher.StartAsync();
        await Eventually.EqualAsync("Healthy", publisher.Api.HealthAsync);
        return publisher.Api;
    }
}
