using System.Globalization;

namespace Examples;

// Slow tasks in one queue. With prefetch 1 a busy worker holds no others back, so each goes to whoever is free.
internal static class WorkQueue
{
    public static Task? Run(string[] role) => role switch
    {
        [] => DemoAsync(),
        ["worker"] => App.ServeAsync(StartWorkerAsync("worker")),
        ["send", .. [_, ..] seconds] when seconds.All(text => Seconds(text) >= 0) => SendAsync([.. seconds.Select(Seconds)]),
        _ => null,
    };

    private static async Task DemoAsync()
    {
        await using var one = await StartWorkerAsync("worker 1");
        await using var two = await StartWorkerAsync("worker 2");
        await SendAsync(2, 0.3, 0.3, 0.3, 0.3);
        await App.WaitUntilAsync(() => one.Output.Count + two.Output.Count >= 5);
    }

    private static Task<App> StartWorkerAsync(string label) =>
        App.StartAsync("work-queue", label, hopline => hopline.DrawRoutes(routes => routes.DefaultRoutesFor<JobSubscriber>().Prefetch(1).Concurrency(1)));

    private static async Task SendAsync(params double[] seconds)
    {
        await using var app = await App.StartAsync("work-queue", "sender");
        await app.Publisher.PublishBatchAsync(seconds.Select((length, index) => new OutgoingMessage("job.run", new Job(index + 1, length))), App.Stopping);
    }

    private static double Seconds(string text) => double.TryParse(text, CultureInfo.InvariantCulture, out var seconds) && double.IsFinite(seconds) ? seconds : -1;
}

internal sealed record Job(int Number, double Seconds);

internal sealed class JobSubscriber(Output output)
{
    public async Task RunAsync(Job job, CancellationToken cancellationToken)
    {
        await Task.Delay(TimeSpan.FromSeconds(job.Seconds), cancellationToken);
        output.Print($"Finished task {job.Number} ({job.Seconds} s).");
    }
}
