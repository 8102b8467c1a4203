using System.Text;
using System.Text.Json.Nodes;
using Google.Protobuf;
using Shared.Contracts;

namespace Subscriber.Worker.Tests;

/// <summary>The worker as real processes.</summary>
public sealed class WorkerCommandTests
{
    // The steps of "See a message fail" in docs/command-line.md.
    [Fact]
    public async Task A_failing_event_is_retried_dead_lettered_shown_and_replayed_to_a_mended_worker()
    {
        await using var vhost = await TestVhost.CreateAsync();
        await using (var failing = Start(vhost, new() { ["FAIL_FOR"] = "Grace", ["Hopline__RouteDefaults__RetryDelays"] = "00:00:00.1,00:00:00.2" }))
        {
            await failing.WaitForLineAsync("Listening");
            await vhost.PublishAsync("employee.created", new EmployeeMessage { FirstName = "Grace" }.ToByteArray());
            await vhost.PublishAsync("employee.created", new EmployeeMessage { FirstName = "Ada" }.ToByteArray());
            await failing.WaitForLineAsync("Retrying in", count: 2);
            await failing.WaitForLineAsync("was dead-lettered to subscriber.employee.created.dead on attempt 3");
            Assert.Equal(0, await failing.TerminateAsync());
            Assert.Equal("Ada", Assert.Single(failing.Received()).FirstName);
        }

        var dead = JsonNode.Parse(await RunAsync(vhost, 0, "dead", "show", "--all", "--json"))![0]!;
        Assert.Equal(("Grace", 3), ((string?)dead["body"]!["firstName"], (int?)dead["attempts"]));
        Assert.Equal("", await RunAsync(vhost, 5, "dead", "purge", "--all"));

        // Replay logs its connection, which must stay out of the JSON.
        await using var mended = Start(vhost, []);
        Assert.Equal(1, (int?)JsonNode.Parse(await RunAsync(vhost, 0, "dead", "replay", (string)dead["id"]!, "--json"))!["replayed"]);
        Assert.Contains("Grace", await mended.WaitForLineAsync("Received created message"));
    }

    [Fact]
    public async Task Find_asks_the_real_publisher_and_fails_at_once_when_nobody_answers()
    {
        await using var vhost = await TestVhost.CreateAsync();
        await using (var alone = Start(vhost, new() { ["Hopline__RequestTimeout"] = "01:00:00" }, "find", "Ada"))
        {
            Assert.Equal(1, await alone.WaitForExitAsync());
            Assert.Contains("'employee.find' on exchange 'events' found no queue", alone.Output);
        }

        using var folder = new TempFolder();
        await using var publisher = new PublisherProcess(PublisherProcess.OnSqlite(vhost.Url, folder));
        await publisher.StartAsync();
        await publisher.Process.WaitForLineAsync("Listening on 1 route");
        await publisher.Api.CreateAsync("Ada", "King");
        await publisher.Api.CreateAsync("King", "Vidor");
        await publisher.Api.CreateAsync("Mary Kenneth", "Keller");

        Assert.Equal(["King", "Vidor"], await FindAsync("king"));
        Assert.Equal(["Keller"], await FindAsync("Mary Kenneth", "Keller"));
        Assert.Equal("", await RunAsync(vhost, 4, "find", "Nobody"));

        async Task<IEnumerable<string>> FindAsync(params string[] name) =>
            (await RunAsync(vhost, 0, ["find", .. name])).Split('\n').Select(line => EmployeeMessage.Parser.ParseJson(line).LastName);
    }

    [Fact]
    public async Task The_publishers_AsyncAPI_document_has_its_change_events_and_its_reply_and_needs_no_server()
    {
        using var folder = new TempFolder();
        await using var command = AppProcess.Start("Publisher.Web", PublisherProcess.OnSqlite($"amqp://127.0.0.1:{FreePort.Next()}", folder), "routes", "--format", "asyncapi");

        Assert.Equal(0, await command.WaitForExitAsync());
        Assert.Equal("", await AsyncApiParser.ProblemsAsync(command.StandardOutput));
        Assert.Equal(
            [
                "receive.employee.find EmployeeMessageRequest EmployeeMessageList",
                "send.employee.created EmployeeMessage ", "send.employee.updated EmployeeMessage ", "send.employee.deleted EmployeeMessage ",
            ],
            JsonNode.Parse(command.StandardOutput)!["operations"]!.AsObject().Select(operation => $"{operation.Key} {MessageOf(operation.Value)} {MessageOf(operation.Value!["reply"])}"));
        Assert.Empty(Directory.GetFileSystemEntries(folder.Path));

        static string? MessageOf(JsonNode? node) => ((string?)node?["messages"]![0]!["$ref"])?.Split('/')[^1];
    }

    [Fact]
    public async Task Text_from_a_foreign_publisher_cannot_forge_a_log_line()
    {
        const string Forged = "x\n00:00:00 info: forged\r\v\f\u001b[2K\u007f\u0085\u009b\u2028\u2029\u202e";
        await using var vhost = await TestVhost.CreateAsync();
        await using var worker = Start(vhost, new() { ["FAIL_FOR"] = "Grace", ["Hopline__RouteDefaults__RetryDelays"] = "00:00:00.1" });
        await worker.WaitForLineAsync("Listening");

        await vhost.PublishAsync("employee.created", new EmployeeMessage { FirstName = Forged }.ToByteArray());
        await vhost.PublishAsync("employee.created", new EmployeeMessage { FirstName = "Grace", LastName = Forged }.ToByteArray(), new() { MessageId = Forged });
        await vhost.PublishAsync("employee.created", Encoding.UTF8.GetBytes(Forged), new() { ContentType = $"application/json;{Forged}" });
        await worker.WaitForLineAsync("was dead-lettered", count: 2);
        await worker.WaitForLineAsync("Received created");

        Assert.Equal(Forged, Assert.Single(worker.Received()).FirstName);
        Assert.All(worker.Lines, line => Assert.Matches(@"^\d\d:\d\d:\d\d \w{4}: (Hopline|Subscriber)[ -~]*$", line));
    }

    private static AppProcess Start(TestVhost vhost, Dictionary<string, string?> settings, params string[] args) =>
        AppProcess.Start("Subscriber.Worker", new(settings) { ["RABBITMQ_URL"] = vhost.Url }, args);

    private static async Task<string> RunAsync(TestVhost vhost, int exitCode, params string[] args)
    {
        await using var command = Start(vhost, [], args);
        Assert.True(await command.WaitForExitAsync() == exitCode, command.Output);
        return command.StandardOutput;
    }
}
