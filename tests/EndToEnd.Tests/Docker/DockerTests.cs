using System.Text.Json.Nodes;

namespace EndToEnd.Tests;

public class DockerTests(Images images) : IClassFixture<Images>
{
    [Fact]
    public async Task The_published_apps_work_with_the_settings_of_the_main_and_the_replica_file()
    {
        var main = await Compose.ReadAsync("docker-compose.yml");
        var extra = await Compose.ReadAsync("docker-compose.subscriber.yml");
        var services = main["services"]!;
        using var volume = new TempFolder();
        await using var broker = BrokerOf(services);
        string Localize(string value) => value.Replace("@rabbitmq", $"@127.0.0.1:{broker.Port}").Replace("/data/", $"{volume.Path}/");

        await using var subscriber = new NativeContainer(images, services["subscriber"]!, Localize);
        await subscriber.Process.WaitForLineAsync("can't be reached");
        Assert.False(await subscriber.IsHealthyAsync());
        await broker.StartAsync();
        await Eventually.TrueAsync(subscriber.IsHealthyAsync);
        await using var replica = new NativeContainer(images, extra["services"]!["replica"]!, Localize);
        await using var publisher = new NativeContainer(images, services["publisher"]!, Localize);
        await Eventually.TrueAsync(async () => await replica.IsHealthyAsync() && await publisher.IsHealthyAsync());

        for (var number = 0; number < 10; number++)
        {
            await publisher.Api.CreateAsync($"Employee {number}");
        }

        await Eventually.EqualAsync(10, () => subscriber.Process.Received().Count + replica.Process.Received().Count);
        Assert.All([subscriber, replica], container => Assert.NotEmpty(container.Process.Received()));
        Assert.Contains("Employee 9", await publisher.Api.Http.GetStringAsync("/employees"));
        Assert.NotEmpty(await publisher.Api.Http.GetStringAsync("/site.css"));
        Assert.True(File.Exists(volume.PathTo("employees.db")));
        Assert.Equal((string?)main["networks"]!["default"]!["name"], (string?)extra["networks"]!["default"]!["name"]);
    }

    [Fact]
    public async Task The_two_publishers_of_the_PostgreSQL_override_share_one_database()
    {
        var services = (await Compose.ReadAsync("docker-compose.yml", "docker-compose.postgres.yml"))["services"]!;
        var postgres = services["postgres"]!.Variables();
        var login = services["rabbitmq"]!.Variables();
        await using var vhost = await TestVhost.CreateAsync();
        await using var database = await TestDatabase.CreateAsync();

        // Matching the whole login checks that the apps are given what the servers are set up with.
        string Localize(string value) => value
            .Replace($"amqp://{login["RABBITMQ_DEFAULT_USER"]}:{login["RABBITMQ_DEFAULT_PASS"]}@rabbitmq", vhost.Url)
            .Replace($"Host=postgres;Database={postgres["POSTGRES_DB"]};Username={postgres["POSTGRES_USER"]};Password={postgres["POSTGRES_PASSWORD"]}", database.ConnectionString);

        await using var subscriber = new NativeContainer(images, services["subscriber"]!, Localize);
        await Eventually.TrueAsync(subscriber.IsHealthyAsync);
        await using var first = new NativeContainer(images, services["publisher"]!, Localize);
        await using var second = new NativeContainer(images, services["publisher2"]!, Localize);
        await Eventually.TrueAsync(async () => await first.IsHealthyAsync() && await second.IsHealthyAsync());

        var ada = await first.Api.CreateAsync("Ada");
        (await second.Api.Http.DeleteAsync($"/api/employees/{ada.Id}")).EnsureSuccessStatusCode();

        await Eventually.EqualAsync("created,deleted", () => string.Join(',', subscriber.Process.Received().Select(received => received.Action).Order()));
    }

    [Fact]
    public async Task Every_port_is_published_on_loopback_only_and_nothing_runs_as_root()
    {
        var services = (await Compose.ReadAsync("docker-compose.yml", "docker-compose.postgres.yml"))["services"]!.AsObject().Select(service => service.Value!).ToList();
        var ports = services.SelectMany(service => service["ports"]?.AsArray() ?? []).ToList();

        Assert.Equal(4, ports.Count);
        Assert.All(ports, port => Assert.Contains("127.0.0.1", port!.ToJsonString()));
        Assert.All(services, service => Assert.NotEqual("root", service["build"] is { } build ? images[(string)build["target"]!].User : (string?)service["user"] ?? "root"));
    }

    private static RabbitNode BrokerOf(JsonNode services)
    {
        var variables = services["rabbitmq"]!.Variables();
        var broker = RabbitNode.Create();
        broker.Configure($"default_user = {variables["RABBITMQ_DEFAULT_USER"]}", $"default_pass = {variables["RABBITMQ_DEFAULT_PASS"]}");
        return broker;
    }
}
