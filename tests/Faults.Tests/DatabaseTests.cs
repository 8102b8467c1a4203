namespace Faults.Tests;

public class DatabaseTests(ITestOutputHelper output)
{
    [Fact]
    public async Task Database_connections_dropped_in_the_middle_of_saves_lose_and_invent_nothing()
    {
        await using var vhost = await TestVhost.CreateAsync();
        await using var rig = new Rig(output) { Storage = Storage.Postgres };

        // With no pause between saves, each drop hits some that are under way.
        await rig.StartAsync(vhost.Url, writers: 6, pauseMilliseconds: 0);
        for (var round = 0; round < 5; round++)
        {
            Assert.NotEqual(0, await rig.Database!.CloseConnectionsAsync());
            await rig.SavesSucceedAsync();
            rig.DatabaseProxy!.Cut();
            rig.DatabaseProxy.Restore();
            await rig.SavesSucceedAsync();
        }

        await rig.AssertRecoversWithNothingLostAsync();
        Assert.All(rig.Load.Failures, failure => Assert.Contains(": 503 ", failure));
    }

    [Fact]
    public async Task Fifty_writers_on_SQLite_get_no_error()
    {
        await using var vhost = await TestVhost.CreateAsync();
        await using var rig = new Rig(output);

        await rig.StartAsync(vhost.Url, writers: 50, pauseMilliseconds: 0);
        await rig.SavesSucceedAsync(1000);

        await rig.AssertRecoversWithNothingLostAsync();
        Assert.Empty(rig.Load.Failures);
    }
}
