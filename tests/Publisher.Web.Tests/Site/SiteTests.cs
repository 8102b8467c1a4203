namespace Publisher.Web.Tests;

public sealed class SiteTests(SqliteApp fixture) : IClassFixture<SqliteApp>
{
    private readonly PublisherApp app = fixture.App;

    [Theory]
    [InlineData("/employees")]
    [InlineData("/nowhere")]
    [InlineData("/api/employees?page=x")]
    public async Task Every_answer_carries_a_policy_that_allows_nothing_inline_or_foreign(string path)
    {
        var policy = (await app.Http.GetAsync(path)).Headers.GetValues("Content-Security-Policy").Single();

        Assert.StartsWith("default-src 'self';", policy);
        Assert.DoesNotContain("unsafe", policy);
    }

    [Theory]
    [InlineData("localhost:3001", HttpStatusCode.OK)]
    [InlineData("[::1]:3001", HttpStatusCode.OK)]
    [InlineData("rebound.example", HttpStatusCode.BadRequest)]
    public async Task Only_local_host_names_are_served(string host, HttpStatusCode status) =>
        Assert.Equal(status, (await app.SendAsync(HttpMethod.Get, "/api/employees", null, ("Host", host))).StatusCode);

    [Fact]
    public async Task With_the_broker_down_saves_work_health_is_degraded_and_the_events_follow()
    {
        await using var backend = await Backend.CreateAsync();
        using var network = new TcpProxy(backend.Broker.Port);
        network.Cut();
        var alone = await backend.StartAsync(("RABBITMQ_URL", network.Reroute(backend.Broker.Url)));

        var ada = await alone.AddAsync("Ada");
        Assert.Equal(("200 Degraded", "200 Healthy"), (await alone.HealthAsync(), await alone.HealthAsync("live")));

        network.Restore();
        Assert.Equal(["created 1 Ada"], await backend.EventsOfAsync(ada.Guid));
        await Eventually.EqualAsync("200 Healthy", () => alone.HealthAsync());
    }
}
