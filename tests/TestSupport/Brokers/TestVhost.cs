namespace TestSupport;

/// <summary>An empty virtual host on the shared broker for one test, deleted on disposal.</summary>
public sealed class TestVhost : BrokerClient
{
    private TestVhost(string name)
        : base(new Uri(TestServers.RabbitMq, name).AbsoluteUri) => Name = name;

    public string Name { get; }

    public ManagementApi Management { get; } = new(TestServers.RabbitMqManagement);

    public static async Task<TestVhost> CreateAsync()
    {
        var vhost = new TestVhost($"test-{Guid.NewGuid():N}");
        await vhost.Management.PutAsync($"vhosts/{vhost.Name}");
        await vhost.Management.PutAsync($"permissions/{vhost.Name}/guest", new { configure = ".*", write = ".*", read = ".*" });
        return vhost;
    }

    public async Task<IReadOnlyList<string>> QueueNamesAsync() =>
        [.. (await Management.GetAsync($"queues/{Name}?disable_stats=true"))!.AsArray().Select(queue => (string)queue!["name"]!).Order()];

    /// <summary>
    /// Has the broker close this vhost's connections, as an operator can. The API lists a connection a moment
    /// after it opens, so this first waits until it lists that many, the test's own left aside.
    /// </summary>
    public async Task CloseConnectionsAsync(int atLeast = 1)
    {
        List<string> names = [];
        await Eventually.TrueAsync(async () => (names = await ConnectionNamesAsync()).Count >= atLeast);
        foreach (var name in names)
        {
            await Management.DeleteAsync($"connections/{Uri.EscapeDataString(name)}");
        }
    }

    public override async ValueTask DisposeAsync()
    {
        await base.DisposeAsync();
        await Management.DeleteAsync($"vhosts/{Name}");
    }

    private async Task<List<string>> ConnectionNamesAsync() =>
    [
        .. (await Management.GetAsync($"vhosts/{Name}/connections"))!.AsArray()
            .Where(connection => (string?)connection!["client_properties"]?["connection_name"] != "test")
            .Select(connection => (string)connection!["name"]!),
    ];
}
