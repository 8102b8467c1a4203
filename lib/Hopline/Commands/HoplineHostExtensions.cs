using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Hopline;

/// <summary>Runs an application that is built on Hopline.</summary>
public static class HoplineHostExtensions
{
    /// <summary>Runs the host until it is told to stop.</summary>
    /// <returns>The exit code: 0, 1 when the broker was lost with recovery off, or 2 for mistakes in settings or routes.</returns>
    public static async Task<int> RunHoplineAsync(this IHost host, string[] args)
    {
        var service = host.Services.GetRequiredService<HoplineService>();
        try
        {
            service.Check();
            host.Services.GetRequiredService<HealthPort>().Open();
        }
        catch (HoplineConfigurationException error)
        {
            await Console.Error.WriteLineAsync(error.Message);
            return 2;
        }

        await host.RunAsync();
        return service.GaveUp ? 1 : 0;
    }
}
