using System.Text;

namespace Hopline;

/// <summary>The naming rules that publishers and subscribers share.</summary>
internal static class Names
{
    /// <summary>AMQP's limit on names, routing keys and most properties, in UTF-8 bytes.</summary>
    public const int MaxBytes = 255;

    public static bool IsTooLong(string? name) => name is { Length: > MaxBytes / 3 } && Encoding.UTF8.GetByteCount(name) > MaxBytes;

    /// <summary>Splits words as ActiveSupport does, so that Ruby and .NET arrive at the same names.</summary>
    public static string SnakeCase(string name)
    {
        var snake = new StringBuilder();
        for (var i = 0; i < name.Length; i++)
        {
            var startsWord = i > 0 && char.IsUpper(name[i])
                && (char.IsLower(name[i - 1]) || char.IsDigit(name[i - 1])
                    || (char.IsUpper(name[i - 1]) && i + 1 < name.Length && char.IsLower(name[i + 1])));
            snake.Append(startsWord ? "_" : "").Append(char.ToLowerInvariant(name[i]));
        }

        return snake.ToString();
    }
}
