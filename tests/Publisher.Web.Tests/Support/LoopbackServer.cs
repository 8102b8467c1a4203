using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.Logging;

namespace Publisher.Web.Tests;

public static class LoopbackServer
{
    /// <summary>An empty, silent web server for a test to map its endpoints on.</summary>
    public static WebApplication Create()
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.Logging.ClearProviders();
        var server = builder.Build();
        server.Urls.Add($"http://127.0.0.1:{FreePort.Next()}");
        return server;
    }
}
