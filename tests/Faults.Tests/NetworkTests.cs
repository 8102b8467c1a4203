namespace Faults.Tests;

public class NetworkTests(ITestOutputHelper output)
{
    [Fact]
    public async Task A_connection_that_goes_silent_is_noticed_and_replaced()
    {
        await using var vhost = await TestVhost.CreateAsync();
        using var network = new TcpProxy(vhost.Port);
        await using var rig = new Rig(output);
        await rig.StartAsync(network.Reroute(vhost.Url));

        network.GoSilent();
        await Eventually.EqualAsync("Degraded", rig.Publisher.Api.HealthAsync);
        network.Restore();

        await rig.AssertRecoversWithNothingLostAsync();
        await Eventually.EqualAsync("Healthy", rig.Publisher.Api.HealthAsync);
        await Eventually.EqualAsync(1, () => vhost.ConsumerCountAsync(Workers.Queue));
        Assert.Empty(rig.Load.Failures);
    }
}
