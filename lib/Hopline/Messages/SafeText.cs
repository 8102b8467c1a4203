using System.Globalization;
using System.Text;

namespace Hopline;

/// <summary>Makes a stranger's text fit for a log line, a terminal or a header.</summary>
internal static class SafeText
{
    private const int MaxLineLength = 500;

    /// <summary>One line of bounded length, with control characters, separators and direction overrides written as escapes so that they can't forge or disguise one.</summary>
    public static string Line(string? text, int maxLength = MaxLineLength)
    {
        text = Cut(text ?? "", maxLength);
        if (!text.AsSpan().ContainsAnyExceptInRange(' ', '~'))
        {
            return text;
        }

        var line = new StringBuilder();
        foreach (var character in text)
        {
            _ = char.IsControl(character) || character is (>= '\u2028' and <= '\u202e') or (>= '\u2066' and <= '\u2069')
                ? line.Append(CultureInfo.InvariantCulture, $"\\u{(int)character:x4}")
                : line.Append(character);
        }

        return line.ToString();
    }

    /// <summary>At most <paramref name="length"/> characters, never ending in half a surrogate pair.</summary>
    public static string Cut(string text, int length) =>
        text.Length <= length ? text : string.Concat(text.AsSpan(0, char.IsHighSurrogate(text[length - 2]) ? length - 2 : length - 1), "…");
}
