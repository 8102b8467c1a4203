using System.ComponentModel.DataAnnotations;
using System.Text;
using System.Text.Json;
using Publisher.Web.Site;

namespace Publisher.Web.Employees;

/// <summary>The JSON body of a POST or PUT.</summary>
internal sealed record EmployeeRequest([property: Required] string? FirstName, string? LastName, Guid? Guid)
{
    // Minimal APIs call this in place of their own JSON binding, which knows no UTF-16 and can't say which field is at fault.
    public static async ValueTask<EmployeeRequest?> BindAsync(HttpContext context)
    {
        if (!context.Request.HasJsonContentType())
        {
            throw new BadHttpRequestException("The body is not labelled as JSON.", StatusCodes.Status415UnsupportedMediaType);
        }

        var encoding = $"{context.Request.GetTypedHeaders().ContentType?.Charset}".Trim('"').ToLowerInvariant() switch
        {
            "iso-8859-1" or "latin1" => Encoding.Latin1,
            "utf-16" or "utf-16le" => Encoding.Unicode,
            var other => CodePagesEncodingProvider.Instance.GetEncoding(other, EncoderFallback.ReplacementFallback, Encoding.UTF8.DecoderFallback) ?? Encoding.UTF8,
        };
        using var reader = new StreamReader(context.Request.Body, encoding, detectEncodingFromByteOrderMarks: true);
        var fields = Parse(await reader.ReadToEndAsync(context.RequestAborted));

        var guid = Text(fields, "guid") switch
        {
            null or "" => default(Guid?),
            var text when System.Guid.TryParse(text, out var parsed) && parsed != System.Guid.Empty => parsed,
            _ => throw new FieldException("guid", "Give a GUID that is not all zeros, or leave the field out to have one made."),
        };
        return new(Text(fields, "firstName"), Text(fields, "lastName"), guid);
    }

    public EmployeeName ToName() => new(FirstName, LastName);

    private static ILookup<string, JsonElement> Parse(string json)
    {
        try
        {
            return JsonElement.Parse(json).EnumerateObject()
                .ToLookup(field => field.Name.Replace("_", ""), field => field.Value, StringComparer.OrdinalIgnoreCase);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            var place = error is JsonException syntax ? $" It goes wrong at line {syntax.LineNumber + 1}, byte {syntax.BytePositionInLine + 1}." : "";
            throw new BadHttpRequestException($$"""The body must be one JSON object in UTF-8, such as {"firstName": "Ada", "lastName": "Lovelace"}.{{place}}""");
        }
    }

    private static string? Text(ILookup<string, JsonElement> fields, string name)
    {
        try
        {
            return fields[name].ToArray() switch
            {
                [] => null,
                [{ ValueKind: JsonValueKind.String or JsonValueKind.Null } value] => value.GetString(),
                [_] => throw new FieldException(name, $"Give {name} as a string."),
                _ => throw new FieldException(name, $"Give {name} only once."),
            };
        }
        catch (InvalidOperationException)
        {
            throw new FieldException(name, $"{name} has broken Unicode: half of a surrogate pair.");
        }
    }
}
