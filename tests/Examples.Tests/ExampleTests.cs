using System.Numerics;

namespace Examples.Tests;

public sealed class ExampleTests : ProcessTest
{
    [Fact]
    public async Task The_pipeline_demo_stops_a_worker_and_still_prints_every_result_once()
    {
        var demo = await EndedAsync(Example("pipeline"));

        Assert.Equal(Results(40), demo.LinesWith("->").Order());
        Assert.Single(demo.LinesWith("Stopping one"));
    }

    [Fact]
    public async Task Killing_a_pipeline_worker_mid_run_loses_nothing()
    {
        var (output, doomed) = (Example("pipeline", "output"), Example("pipeline", "square"));
        await Task.WhenAll(ListeningAsync(output), ListeningAsync(doomed), ListeningAsync(Example("pipeline", "cube")));

        // Frozen, it is sure to hold numbers when it dies.
        await doomed.SignalAsync("STOP");
        await Task.WhenAll(ListeningAsync(Example("pipeline", "square")), EndedAsync(Example("pipeline", "send", "20")));
        await output.WaitForLineAsync("->", count: 18);
        await doomed.KillAsync();

        await output.WaitForLineAsync("->", count: 20);
        Assert.Equal(Results(20), output.LinesWith("->").Order());
        Assert.Equal(0, await output.TerminateAsync());
    }

    [Fact]
    public async Task Signup_gives_a_good_address_two_replies_and_rejects_a_bad_one_for_good()
    {
        var demo = await EndedAsync(Example("signup"));

        Assert.Equal(
            ["[caller] Rejected: 'not-an-address' is not an email address.", "[caller] Saved ada@example.com.", "[caller] Welcomed ada@example.com."],
            demo.LinesWith("[caller]").Order());
        await Eventually.EqualAsync(1, () => Vhost.DepthAsync("signup.user.validate.dead"));
        Assert.Equal(0, await Vhost.DepthAsync("signup.user.validate"));
    }

    [Fact]
    public async Task Each_notification_worker_gets_what_its_pattern_matches()
    {
        var demo = await EndedAsync(Example("notifications"));

        Assert.Equal(["Your invoice", "Your receipt"], Texts("notification.email.*"));
        Assert.Equal(["Your code", "Your invoice"], Texts("notification.*.ada"));
        Assert.Equal(["Your code", "Your invoice", "Your parcel", "Your receipt"], Texts("notification.#"));

        IEnumerable<string> Texts(string pattern) => demo.LinesWith($"[{pattern}]").Select(line => line.Split(": ")[1]).Order();
    }

    [Fact]
    public async Task The_work_queue_demo_finishes_every_task() =>
        Assert.Equal("12345", string.Concat((await EndedAsync(Example("work-queue"))).LinesWith("Finished").Select(line => line.Split("task ")[1][0]).Order()));

    [Fact]
    public async Task A_worker_that_is_busy_with_a_long_task_holds_no_others_back()
    {
        var workers = await Task.WhenAll(ListeningAsync(Example("work-queue", "worker")), ListeningAsync(Example("work-queue", "worker")));

        await EndedAsync(Example("work-queue", "send", "280", "0", "0", "0", "0"));

        await Eventually.EqualAsync("0 4", () => string.Join(' ', workers.Select(worker => worker.LinesWith("Finished").Count).Order()));
    }

    [Fact]
    public async Task Each_log_listener_hears_what_is_sent_while_it_listens_and_its_queue_ends_with_it()
    {
        var demo = await EndedAsync(ThroughRunScript("logs"));

        Assert.Equal(["[first] One is listening.", "[first] Two are listening.", "[second] Two are listening."], demo.Lines.Where(line => line.StartsWith('[')).Order());
        await Eventually.PassesAsync(async () => Assert.Empty(await Vhost.QueueNamesAsync()));
    }

    [Fact]
    public async Task Mistakes_get_a_sentence_and_an_exit_code()
    {
        Assert.StartsWith("Usage:", (await EndedAsync(Example("pipeline", "send", "many"), exitCode: 2)).Output);
        Assert.Contains("found no queue", Assert.Single((await EndedAsync(Example("signup", "call", "ada@example.com"), exitCode: 1)).Lines));
    }

    private static IEnumerable<string> Results(int count) => Enumerable.Range(1, count).Select(n => $"[Output] {n} -> {BigInteger.Pow(n, 6)}").Order();

    private AppProcess ThroughRunScript(string example) =>
        Keep(AppProcess.StartCommand(Repository.PathTo("scripts/run"), ["--no-build", "example", example], new(Settings) { ["HOPLINE_DATA"] = Folder.Path }));
}
