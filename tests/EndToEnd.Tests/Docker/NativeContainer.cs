using System.Text.Json.Nodes;

namespace EndToEnd.Tests;

/// <summary>A compose service as a plain process: its image's files and entry point, with the service's variables.</summary>
internal sealed class NativeContainer : IAsyncDisposable
{
    private readonly Image image;
    private readonly string port = $"{FreePort.Next()}";

    /// <param name="localize">Turns the container network's host names and the volume's path into this machine's.</param>
    public NativeContainer(Images images, JsonNode service, Func<string, string> localize)
    {
        image = images[(string)service["build"]!["target"]!];
        Api = new PublisherApi($"http://127.0.0.1:{port}");

        // The base image has ASP.NET Core listen on 8080 of every interface.
        var variables = new Dictionary<string, string?> { ["ASPNETCORE_URLS"] = Api.Address };
        foreach (var (name, value) in image.Variables.Concat(service.Variables()))
        {
            variables[name] = localize(value!).Replace("8080", port).Replace("0.0.0.0", "127.0.0.1");
        }

        Process = AppProcess.StartCommand(image.EntryPoint[0], image.EntryPoint[1..], variables, image.Folder);
    }

    public AppProcess Process { get; }

    public PublisherApi Api { get; }

    public async Task<bool> IsHealthyAsync()
    {
        Assert.False(Process.HasExited, Process.Output);
        await using var check = AppProcess.StartCommand(image.HealthCheck[0], image.HealthCheck[1..].Select(word => word.Replace("8080", port)));
        return await check.WaitForExitAsync() == 0;
    }

    public ValueTask DisposeAsync()
    {
        Api.Dispose();
        return Process.DisposeAsync();
    }
}
