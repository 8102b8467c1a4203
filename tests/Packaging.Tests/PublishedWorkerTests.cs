namespace Packaging.Tests;

public sealed class PublishedWorkerTests
{
    [Fact]
    public async Task The_published_worker_runs_with_its_own_settings_from_any_working_directory()
    {
        using var output = new TempFolder();
        using var elsewhere = new TempFolder();
        await File.WriteAllTextAsync(elsewhere.PathTo("appsettings.json"), "another program's file");
        await Dotnet.RunAsync(Repository.Root, "publish", "Subscriber.Worker", "--no-build", "--configuration", Repository.Configuration, "--output", output.Path);
        await using var vhost = await TestVhost.CreateAsync();

        await using var worker = AppProcess.StartCommand("dotnet", [output.PathTo("Subscriber.Worker.dll")], new() { ["RABBITMQ_URL"] = vhost.Url }, elsewhere.Path);
        await worker.WaitForLineAsync("Listening");
        await vhost.PublishAsync("employee.created", """{"firstName": "Ada"}"""u8.ToArray(), new() { ContentType = "application/json" });

        // One line that starts with the time is what its appsettings.json asks for.
        Assert.Matches("""^\d\d:\d\d:\d\d .*"firstName": "Ada" }$""", await worker.WaitForLineAsync("Received created message"));
        Assert.Equal(0, await worker.TerminateAsync());
    }
}
