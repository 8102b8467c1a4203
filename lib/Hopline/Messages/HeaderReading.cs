using System.Globalization;

namespace Hopline;

/// <summary>Tolerant reads: other clients send numbers as text, text as numbers, and integers of every width.</summary>
internal static class HeaderReading
{
    public static string? Text(this IReadOnlyDictionary<string, object?> headers, string name) => headers.GetValueOrDefault(name) switch
    {
        string text => text,
        byte[] bytes => Convert.ToHexString(bytes),
        IFormattable value => value.ToString(null, CultureInfo.InvariantCulture),
        _ => null,
    };

    public static long? Number(this IReadOnlyDictionary<string, object?> headers, string name) => headers.GetValueOrDefault(name) switch
    {
        long value => value,
        IConvertible value when long.TryParse(value.ToString(CultureInfo.InvariantCulture), CultureInfo.InvariantCulture, out var parsed) => parsed,
        _ => null,
    };
}
