using System.Collections.Concurrent;
using System.Net;
using System.Text;
using Google.Protobuf;

namespace Subscriber.Worker.Tests;

internal sealed record ExportedSpan(string TraceId, string Id, string ParentId, string Name, bool Failed);

/// <summary>Takes OTLP over HTTP on loopback, and reads the few fields of a span that tie a trace together.</summary>
internal sealed class OtlpCollector : IDisposable
{
    private readonly HttpListener listener = new();
    private readonly ConcurrentQueue<(string Path, byte[] Body)> requests = new();

    public OtlpCollector()
    {
        listener.Prefixes.Add($"{Address}/");
        listener.Start();
        _ = Task.Run(ServeAsync);
    }

    public string Address { get; } = $"http://127.0.0.1:{FreePort.Next()}";

    // The numbers are those of opentelemetry-proto: request.resource_spans.scope_spans.spans, and the fields of Span.
    public List<ExportedSpan> Spans =>
    [
        .. from request in requests
           where request.Path == "/v1/traces"
           from resource in Field(request.Body, 1)
           from scope in Field(resource, 2)
           from span in Field(scope, 2)
           select new ExportedSpan(Hex(span, 1), Hex(span, 2), Hex(span, 4), Encoding.UTF8.GetString(Field(span, 5).Single()), Field(span, 15).Any(status => status is [.., 0x18, 2])),
    ];

    /// <summary>Protobuf keeps text as it is, so an export can be searched without its schema.</summary>
    public string TextOf(string pathStart) =>
        string.Concat(requests.Where(request => request.Path.StartsWith(pathStart, StringComparison.Ordinal)).Select(request => Encoding.Latin1.GetString(request.Body)));

    public void Dispose() => listener.Close();

    private static string Hex(byte[] message, int number) => Convert.ToHexString(Field(message, number).SingleOrDefault([]));

    private static IEnumerable<byte[]> Field(byte[] message, int number)
    {
        using var input = new CodedInputStream(message);
        while (input.ReadTag() is not 0 and var tag)
        {
            if (WireFormat.GetTagFieldNumber(tag) == number)
            {
                yield return input.ReadBytes().ToByteArray();
            }
            else
            {
                input.SkipLastField();
            }
        }
    }

    private async Task ServeAsync()
    {
        while (listener.IsListening)
        {
            var context = await listener.GetContextAsync();
            using var body = new MemoryStream();
            await context.Request.InputStream.CopyToAsync(body);
            requests.Enqueue((context.Request.Url!.AbsolutePath, body.ToArray()));
            context.Response.Close();
        }
    }
}
