using System.Net.Http.Json;
using RabbitMQ.Client;

namespace Examples.Tests;

public sealed class DirectoryTests : ProcessTest
{
    [Fact]
    public async Task The_directory_follows_the_publisher_in_order_and_ignores_duplicates_also_after_a_restart()
    {
        await Vhost.BindQueueAsync("copies");
        var directory = Example("directory");
        var api = await StartPublisherAsync();
        await ListeningAsync(directory);

        var (ada, grace) = (await api.CreateAsync("Ada", "Byron"), await api.CreateAsync("Grace", "Hopper"));
        foreach (var lastName in new[] { "King", "Noel", "Lovelace" })
        {
            (await api.Http.PutAsJsonAsync($"/api/employees/{ada.Id}", new { firstName = "Ada", lastName })).EnsureSuccessStatusCode();
        }

        (await api.Http.DeleteAsync($"/api/employees/{grace.Id}")).EnsureSuccessStatusCode();
        await directory.WaitForLineAsync("[directory]", count: 6);
        Assert.Equal(0, await directory.TerminateAsync());

        // Newest first, these would bring Grace back and turn Ada into a Byron again.
        var copies = await Vhost.GetAsync("copies", 6);
        foreach (var copy in copies.Reverse())
        {
            await Vhost.PublishAsync(copy.RoutingKey, copy.Body, new BasicProperties(copy.BasicProperties));
        }

        // So would old events that the inbox has never seen, as after a replay. Ada's counts as one more of hers.
        foreach (var copy in copies.Where(copy => copy.RoutingKey == "employee.created"))
        {
            await Vhost.PublishAsync(copy.RoutingKey, copy.Body, new BasicProperties(copy.BasicProperties) { MessageId = $"{Guid.NewGuid()}" });
        }

        (await api.Http.PutAsJsonAsync($"/api/employees/{ada.Id}", new { firstName = "Augusta", lastName = "Lovelace" })).EnsureSuccessStatusCode();
        var restarted = Example("directory");
        await restarted.WaitForLineAsync("Augusta");
        Assert.Equal(0, await restarted.TerminateAsync());

        Assert.Equal(["Byron, version 1.", "King, version 2.", "Noel, version 3.", "Lovelace, version 4."], directory.LinesWith("Storing Ada").Select(line => line.Split("Ada ")[1]));
        Assert.Single(restarted.LinesWith("[directory]"));
        Assert.Equal(["The directory holds 1 employee(s).", "  Augusta Lovelace: 6 event(s)"], (await EndedAsync(Example("directory", "list"))).Lines);
    }
}
