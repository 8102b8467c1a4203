using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Schema;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Hopline;

/// <summary>The messages and schemas of an AsyncAPI document: one of each for a body type, however many channels carry it.</summary>
internal sealed class MessageComponents
{
    private static readonly JsonSerializerOptions AsWritten = new(MessageJson.Options)
    {
        TypeInfoResolver = new DefaultJsonTypeInfoResolver(),
        NumberHandling = JsonNumberHandling.Strict,
    };

    private readonly JsonObject _messages = [];
    private readonly JsonObject _schemas = [];
    private readonly Dictionary<Type, string> _keys = [];
    private readonly ProtobufSchemas _protobuf;

    public MessageComponents()
    {
        _protobuf = new(_schemas);
        Json = new() { ["messages"] = _messages, ["schemas"] = _schemas };
    }

    public JsonObject Json { get; }

    /// <summary>The key of the message with this body. A handler without one takes any.</summary>
    public string MessageFor(Type? body)
    {
        body ??= typeof(object);
        if (!_keys.TryGetValue(body, out var key))
        {
            var (name, contentType, payload) = Describe(body);
            var message = new JsonObject { ["name"] = name, ["payload"] = payload };
            if (contentType is not null)
            {
                message.Insert(1, "contentType", contentType);
            }

            key = _keys[body] = _messages.Put(name, message);
        }

        return key;
    }

    private (string Name, string? ContentType, JsonObject Payload) Describe(Type body) =>
        body == typeof(object) ? ("Any", null, [])
        : body == typeof(string) ? ("Text", ContentTypes.Text, new() { ["type"] = "string" })
        : body == typeof(byte[]) || body == typeof(ReadOnlyMemory<byte>) ? ("Bytes", ContentTypes.Bytes, new() { ["type"] = "string", ["format"] = "binary" })
        : MessageJson.DescriptorOf(body) is { } descriptor ? (descriptor.FullName, ContentTypes.Protobuf, _protobuf.For(descriptor))
        : (TypeNames.Of(body), ContentTypes.Json, JsonSchema(body));

    private JsonObject JsonSchema(Type body)
    {
        var key = _schemas.Put(TypeNames.Of(body), new JsonObject());
        var path = $"#/components/schemas/{key}";
        _schemas[key] = AsWritten.GetJsonSchemaAsNode(body, new()
        {
            TreatNullObliviousAsNonNullable = true,
            TransformSchemaNode = (context, schema) =>
            {
                // The exporter's references start at the schema, and ours must start at the document.
                if (schema is JsonObject node && (string?)node["$ref"] is ['#', .. var rest])
                {
                    node["$ref"] = path + rest;
                }

                return MessageJson.DescriptorOf(context.TypeInfo.Type) is { } descriptor ? _protobuf.For(descriptor) : schema;
            },
        });
        return DocumentKeys.Ref(path);
    }
}
