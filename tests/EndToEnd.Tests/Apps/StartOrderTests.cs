namespace EndToEnd.Tests;

public class StartOrderTests : StackTest
{
    private const string Complaint = "can't be reached";

    [Fact]
    public async Task Both_apps_start_with_the_broker_down_say_so_once_and_catch_up_when_it_comes()
    {
        // An earlier run left the queues, as in any deployment but the first.
        await (await StartWorkerAsync()).TerminateAsync();
        Network.Cut();
        var worker = LaunchWorker();
        await Publisher.StartAsync();
        await worker.WaitForLineAsync(Complaint);
        await Publisher.Process.WaitForLineAsync(Complaint);

        var ids = await CreateEmployeesAsync(20);
        Assert.Equal("Degraded", await Publisher.Api.HealthAsync());
        Assert.Empty(worker.LinesWith("Listening"));
        Network.Restore();

        await worker.WaitForLineAsync("Received created message", 20);
        Assert.Equal(ids, ReceivedBy(worker));
        await Eventually.EqualAsync("Healthy", Publisher.Api.HealthAsync);
        await worker.WaitForLineAsync("Listening");
        Assert.Single(worker.LinesWith("Listening"));
        Assert.All([worker, Publisher.Process], app => Assert.Single(app.LinesWith(Complaint)));
        Assert.All([worker, Publisher.Process], app => Assert.DoesNotContain("   at ", app.Output));
    }

    [Fact]
    public async Task An_event_from_before_the_first_worker_ever_ran_is_kept_and_can_be_resent()
    {
        await Publisher.StartAsync();
        var early = await Publisher.Api.CreateAsync("Early");
        await Publisher.Process.WaitForLineAsync("employee.created");

        var worker = await StartWorkerAsync();
        var later = await Publisher.Api.CreateAsync("Later");
        await worker.WaitForLineAsync("Later");
        await Publisher.Api.ResendUnroutedAsync();

        await worker.WaitForLineAsync("Early");
        Assert.Equal([later.Id, early.Id], worker.Received().Select(received => received.Id));
    }

    [Fact]
    public async Task SIGTERM_with_the_broker_down_exits_with_0_and_the_waiting_events_follow_after_a_restart()
    {
        var worker = await StartWorkerAsync();
        await Publisher.StartAsync();
        Network.Cut();
        var ids = await CreateEmployeesAsync(5);

        Assert.Equal(0, await Publisher.Process.TerminateAsync());
        Assert.Equal(0, await worker.TerminateAsync());
        Network.Restore();
        await Publisher.StartAsync();
        worker = await StartWorkerAsync();

        await worker.WaitForLineAsync("Received created message", 5);
        Assert.Equal(ids, ReceivedBy(worker));
    }
}
