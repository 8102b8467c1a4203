using System.Text;
using System.Text.Json;
using System.Text.Unicode;
using Google.Protobuf;
using Google.Protobuf.Reflection;

namespace Hopline;

/// <summary>A body in the most readable form that it has.</summary>
/// <param name="Format"><c>protobuf</c>, <c>json</c>, <c>text</c> or <c>base64</c>.</param>
/// <param name="Value">A JSON value for the first two, and a string for the others.</param>
internal sealed record ReadableBody(string Format, object Value)
{
    public static ReadableBody Of(DeadMessage letter)
    {
        var message = letter.Message;
        var bytes = message.Body.Span;

        // The handler's parameter names the type, as it does in handling: the content type may be missing or wrong.
        if (letter.Route.HandlerFor(message.RoutingKey)?.BodyType is { } type && MessageJson.DescriptorOf(type) is { } descriptor
            && !ContentTypes.IsJson(message.ContentType) && Json(() => FromProtobuf(descriptor, message)) is { } decoded)
        {
            return new("protobuf", decoded);
        }

        if (!Utf8.IsValid(bytes))
        {
            return new("base64", Convert.ToBase64String(bytes));
        }

        var text = Encoding.UTF8.GetString(bytes);
        return Json(() => text.TrimStart('\uFEFF')) is { } json ? new("json", json) : new("text", text);
    }

    private static string FromProtobuf(MessageDescriptor descriptor, Message message) =>
        new JsonFormatter(JsonFormatter.Settings.Default.WithTypeRegistry(TypeRegistry.FromFiles(descriptor.File))).Format(descriptor.Parser.ParseFrom(message.Body.Span));

    private static JsonElement? Json(Func<string> text)
    {
        try
        {
            // Written once here, because half a surrogate pair parses and fails only then.
            return JsonSerializer.SerializeToElement(JsonElement.Parse(text()));
        }
        catch (Exception error) when (error is JsonException or InvalidProtocolBufferException or InvalidOperationException or ArgumentException)
        {
            return null;
        }
    }
}
