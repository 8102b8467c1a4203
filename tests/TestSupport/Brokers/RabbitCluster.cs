namespace TestSupport;

/// <summary>Three private RabbitMQ nodes in one cluster.</summary>
public sealed class RabbitCluster : IAsyncDisposable
{
    private RabbitCluster(IReadOnlyList<RabbitNode> nodes) => Nodes = nodes;

    public IReadOnlyList<RabbitNode> Nodes { get; }

    public static async Task<RabbitCluster> StartAsync()
    {
        string[] names = ["one", "two", "three"];
        string[] configuration =
        [
            "cluster_formation.peer_discovery_backend = classic_config",
            .. names.Select((name, index) => $"cluster_formation.classic_config.nodes.{index + 1} = {name}@localhost"),
        ];
        var (epmdPort, cookie) = (FreePort.Next(), Guid.NewGuid().ToString("N"));
        var cluster = new RabbitCluster([.. names.Select(name => new RabbitNode(name, epmdPort, configuration, cookie))]);
        try
        {
            await Task.WhenAll(cluster.Nodes.Select(node => node.StartAsync()));
            await cluster.Nodes[0].CtlAsync("await_online_nodes", "3");
            return cluster;
        }
        catch
        {
            await cluster.DisposeAsync();
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var node in Nodes)
        {
            await node.DisposeAsync();
        }
    }
}
