using System.Collections.Concurrent;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace Publisher.Web.Tests;

public sealed class TelemetryTests
{
    [Fact]
    public async Task With_the_OTLP_variable_set_a_save_is_exported_from_request_to_broker_without_its_body()
    {
        // Protobuf keeps text and ids as they are, so the export can be searched without its schema.
        var exported = new ConcurrentDictionary<string, string>();
        await using var collector = LoopbackServer.Create();
        collector.MapPost("/v1/{signal}", async (string signal, HttpRequest request) =>
        {
            var body = await new StreamReader(request.Body, Encoding.Latin1).ReadToEndAsync();
            exported.AddOrUpdate(signal, body, (_, earlier) => earlier + body);
        });
        await collector.StartAsync();
        await using var backend = await Backend.CreateAsync();
        var url = $"http://127.0.0.1:{FreePort.Next()}";
        await using var app = AppProcess.Start("Publisher.Web", new(backend.Settings)
        {
            ["ASPNETCORE_URLS"] = url,
            ["OTEL_EXPORTER_OTLP_ENDPOINT"] = collector.Urls.Single(),
            ["OTEL_EXPORTER_OTLP_PROTOCOL"] = "http/protobuf",
            ["OTEL_BSP_SCHEDULE_DELAY"] = "100",
            ["OTEL_METRIC_EXPORT_INTERVAL"] = "500",
            ["OTEL_BLRP_SCHEDULE_DELAY"] = "100",
        });
        await app.WaitForLineAsync("Now listening on");
        const string TraceId = "one trace for it";
        using var http = new HttpClient();
        http.DefaultRequestHeaders.Add("traceparent", $"00-{Convert.ToHexStringLower(Encoding.ASCII.GetBytes(TraceId))}-0102030405060708-01");

        await http.PostAsJsonAsync($"{url}/api/employees", new { firstName = "Confidential" });

        await Eventually.PassesAsync(() =>
        {
            var spans = exported["traces"].Split(TraceId).Skip(1).ToList();
            Assert.Contains(spans, span => span.Contains("POST /api/employees"));
            Assert.Contains(spans, span => span.Contains("employee.created"));
            Assert.Contains("hopline.outbox", exported["metrics"]);
            Assert.Contains("Connected to RabbitMQ", exported["logs"]);
            return Task.CompletedTask;
        });
        Assert.DoesNotContain("Confidential", string.Concat(exported.Values));
    }
}
