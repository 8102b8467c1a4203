using Google.Protobuf;
using RabbitMQ.Client;
using Shared.Contracts;

namespace EndToEnd.Tests;

public class ReplicaTests : StackTest
{
    private const string Queue = "subscriber.employee.created";

    [Fact]
    public async Task Three_replicas_share_300_events_with_none_lost_or_doubled()
    {
        var starting = Publisher.StartAsync();
        var replicas = await Task.WhenAll(StartWorkerAsync(), StartWorkerAsync(), StartWorkerAsync());
        await starting;

        var ids = await CreateEmployeesAsync(300);

        await Eventually.TrueAsync(() => ReceivedBy(replicas).Count >= 300);
        await Task.WhenAll(replicas.Select(replica => replica.TerminateAsync()));
        Assert.Equal(ids, ReceivedBy(replicas));
        Assert.Equal(0, await Vhost.DepthAsync(Queue));
        Assert.All(replicas, replica => Assert.NotEmpty(replica.Received()));
    }

    [Fact]
    public async Task Two_app_names_each_get_every_event()
    {
        var starting = Publisher.StartAsync();
        var apps = await Task.WhenAll(StartWorkerAsync(), StartWorkerAsync("audit"));
        await starting;

        var ids = await CreateEmployeesAsync(50);

        await Task.WhenAll(apps.Select(app => app.WaitForLineAsync("Received created message", 50)));
        Assert.All(apps, app => Assert.Equal(ids, ReceivedBy(app)));
        Assert.Equal(1, await Vhost.ConsumerCountAsync("audit.employee.created"));
    }

    [Fact]
    public async Task SIGTERM_in_the_middle_of_a_backlog_exits_with_0_and_leaves_exactly_the_rest_to_the_next_replica()
    {
        Assert.Equal(0, await (await StartWorkerAsync()).TerminateAsync());
        var ids = Enumerable.Range(0, 5000).Select(_ => Guid.NewGuid()).Order().ToList();
        await using var channel = await Vhost.ChannelAsync();
        await Task.WhenAll(ids.Select(id =>
            channel.BasicPublishAsync("events", "employee.created", new EmployeeMessage { Guid = $"{id}" }.ToByteArray()).AsTask()));

        var first = LaunchWorker();
        await first.WaitForLineAsync("Received created message");
        Assert.Equal(0, await first.TerminateAsync());

        var second = await StartWorkerAsync();
        await Eventually.TrueAsync(() => ReceivedBy(first, second).Count >= ids.Count);
        Assert.Equal(0, await second.TerminateAsync());
        Assert.Equal(ids, ReceivedBy(first, second));
        Assert.Equal(0, await Vhost.DepthAsync(Queue));
    }
}
