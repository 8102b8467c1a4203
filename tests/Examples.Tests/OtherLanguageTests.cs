namespace Examples.Tests;

public sealed class OtherLanguageTests : ProcessTest
{
    [Fact]
    public async Task With_durable_exchange_off_ruby_can_start_second_and_decodes_our_events()
    {
        var api = await StartPublisherAsync(durableExchange: false);
        var ruby = await ListeningAsync(await RubyAsync("subscribe.rb"));

        var employee = await api.CreateAsync("Émilie", "du Châtelet");

        Assert.Equal($"employee.created | {employee.Id} | Émilie | du Châtelet | 1 | application/x-protobuf | 1", await ruby.WaitForLineAsync("employee.created"));
    }

    [Fact]
    public async Task Our_worker_joins_an_exchange_that_ruby_made_and_handles_its_bare_messages()
    {
        await EndedAsync(await RubyAsync("publish.rb"));
        var worker = await ListeningAsync(Keep(AppProcess.Start("Subscriber.Worker", Settings)));
        var id = Guid.NewGuid();

        await EndedAsync(await RubyAsync("publish.rb", "employee.updated", $"{id}", "Émilie", "du Châtelet"));

        await worker.WaitForLineAsync("Received");
        var received = Assert.Single(worker.Received());
        Assert.Equal(("updated", id, "Émilie"), (received.Action, received.Id, received.FirstName));
        Assert.Single(worker.LinesWith("Exchange 'events' is not durable"));
    }

    [Fact]
    public async Task By_default_our_exchange_is_durable_which_locks_out_such_a_ruby_app()
    {
        await ListeningAsync(Keep(AppProcess.Start("Subscriber.Worker", Settings)));

        Assert.Contains("inequivalent arg 'durable'", (await EndedAsync(await RubyAsync("publish.rb"), exitCode: 1)).Output);
    }

    [Fact]
    public async Task A_node_client_gets_both_signup_replies_or_the_rejection()
    {
        await ListeningAsync(Example("signup", "serve"));

        Assert.Equal(["Saved grace@example.com.", "Welcomed grace@example.com."], (await EndedAsync(Node("grace@example.com"))).Lines.Order());
        Assert.Equal("Rejected: 'grace' is not an email address.", (await EndedAsync(Node("grace"), exitCode: 1)).Output);
    }

    private AppProcess Node(string email) => Keep(AppProcess.StartCommand("node", ["tests/Examples.Tests/Node/signup.js", email], Settings));

    private async Task<AppProcess> RubyAsync(string script, params string[] arguments)
    {
        await AppProcess.RunAsync("protoc", ["--proto_path=protos", $"--ruby_out={Folder.Path}", "employee.proto"]);
        return Keep(AppProcess.StartCommand("ruby", ["-I", Folder.Path, $"tests/Examples.Tests/Ruby/{script}", .. arguments], Settings));
    }
}
