using System.Text.Json.Nodes;
using Google.Protobuf.Reflection;

namespace Hopline;

/// <summary>Describes Protobuf messages by their JSON form, with each field's number and type beside it for the binary form.</summary>
internal sealed class ProtobufSchemas(JsonObject schemas)
{
    private readonly Dictionary<string, string> _keys = [];

    /// <summary>A reference to the message's schema, or the schema itself where the JSON form is not an object of fields.</summary>
    public JsonObject For(MessageDescriptor message) => message.FullName switch
    {
        "google.protobuf.Timestamp" => Of("string", "date-time"),
        "google.protobuf.Duration" or "google.protobuf.FieldMask" => Of("string"),
        "google.protobuf.Struct" or "google.protobuf.Any" => Of("object"),
        "google.protobuf.ListValue" => Of("array"),
        "google.protobuf.Value" => [],
        _ when message.File.Name == "google/protobuf/wrappers.proto" => Single(message.Fields[1]),
        _ => DocumentKeys.Ref($"#/components/schemas/{_keys.GetValueOrDefault(message.FullName) ?? Add(message)}"),
    };

    private static JsonObject Of(string type, string? format = null) => format is null ? new() { ["type"] = type } : new() { ["type"] = type, ["format"] = format };

    private static string TypeName(FieldDescriptor field) => field.FieldType switch
    {
        FieldType.Message when field.IsMap => $"map<{TypeName(field.MessageType.Fields[1])}, {TypeName(field.MessageType.Fields[2])}>",
        FieldType.Message or FieldType.Group => field.MessageType.FullName,
        FieldType.Enum => field.EnumType.FullName,
        var scalar => scalar.ToString().ToLowerInvariant(),
    };

    private string Add(MessageDescriptor message)
    {
        // Known before its fields are, since one of them may lead back to it.
        var properties = new JsonObject();
        var key = _keys[message.FullName] = schemas.Put(message.FullName, new JsonObject { ["type"] = "object", ["properties"] = properties });
        foreach (var field in message.Fields.InFieldNumberOrder())
        {
            var schema = field.IsMap ? new() { ["type"] = "object", ["additionalProperties"] = Single(field.MessageType.Fields[2]) }
                : field.IsRepeated ? new() { ["type"] = "array", ["items"] = Single(field) }
                : Single(field);

            // Whatever stands beside a reference is ignored.
            schema = schema.ContainsKey("$ref") ? new() { ["allOf"] = new JsonArray(schema) } : schema;
            schema["x-protobuf-number"] = field.FieldNumber;
            schema["x-protobuf-type"] = TypeName(field);
            properties[field.JsonName] = schema;
        }

        return key;
    }

    private JsonObject Single(FieldDescriptor field) => field.FieldType switch
    {
        FieldType.Message or FieldType.Group => For(field.MessageType),
        FieldType.Enum => new() { ["type"] = "string", ["enum"] = new JsonArray([.. field.EnumType.Values.Select(value => JsonValue.Create(value.Name))]) },
        FieldType.Bool => Of("boolean"),
        FieldType.String => Of("string"),
        FieldType.Bytes => Of("string", "byte"),
        FieldType.Double or FieldType.Float => Of("number"),

        // JSON numbers can't hold 64 bits, so these are written as text.
        FieldType.Int64 or FieldType.SInt64 or FieldType.SFixed64 or FieldType.UInt64 or FieldType.Fixed64 => Of("string", "int64"),
        _ => Of("integer"),
    };
}
