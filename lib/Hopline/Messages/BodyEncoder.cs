using System.Text;
using System.Text.Json;
using Google.Protobuf;

namespace Hopline;

internal static class BodyEncoder
{
    public static (ReadOnlyMemory<byte> Body, string ContentType, string? Type) Encode(object body, string? contentType) => body switch
    {
        byte[] bytes => (bytes, ContentTypes.Bytes, null),
        ReadOnlyMemory<byte> bytes => (bytes, ContentTypes.Bytes, null),
        Memory<byte> bytes => (bytes, ContentTypes.Bytes, null),
        ArraySegment<byte> bytes => (bytes, ContentTypes.Bytes, null),
        string text => (Encoding.UTF8.GetBytes(text), ContentTypes.Text, null),
        IMessage message when ContentTypes.IsJson(contentType) =>
            (Encoding.UTF8.GetBytes(JsonFormatter.Default.Format(message)), ContentTypes.Json, message.Descriptor.FullName),
        IMessage message => (message.ToByteArray(), ContentTypes.Protobuf, message.Descriptor.FullName),
        _ => (JsonSerializer.SerializeToUtf8Bytes(body, body.GetType(), MessageJson.Options), ContentTypes.Json, NameOf(body.GetType())),
    };

    // The names of anonymous types and collections mean nothing to a reader.
    private static string? NameOf(Type type) => type.IsGenericType || type.IsArray ? null : type.Name;
}
