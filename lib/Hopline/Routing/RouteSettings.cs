using System.Globalization;
using Microsoft.Extensions.Configuration;

namespace Hopline;

/// <summary>One layer of a route's tunable settings, from code or from configuration. Null leaves the value to the layer below.</summary>
internal sealed record RouteSettings
{
    public static RouteSettings Defaults { get; } = new()
    {
        Enabled = true,
        Prefetch = 128,
        Concurrency = 8,
        Timeout = TimeSpan.FromMinutes(5),
        Delays = [TimeSpan.FromSeconds(1), TimeSpan.FromSeconds(5), TimeSpan.FromSeconds(25), TimeSpan.FromMinutes(2), TimeSpan.FromMinutes(10)],
        QueueKind = Hopline.QueueKind.Quorum,
        Temporary = false,
    };

    public bool? Enabled { get; set; }

    public int? Prefetch { get; set; }

    public int? Concurrency { get; set; }

    public TimeSpan? Timeout { get; set; }

    /// <summary>The schedule as configuration gives it. One string, because lists from two sources would merge instead of replace.</summary>
    public string? RetryDelays { get; set; }

    public QueueKind? QueueKind { get; set; }

    public bool? Temporary { get; set; }

    public Dictionary<string, object?> QueueArguments { get; init; } = [];

    internal IReadOnlyList<TimeSpan>? Delays { get; set; }

    /// <summary>Reads one layer. <paramref name="nested"/> names a child section that is not part of it.</summary>
    public static RouteSettings Read(IConfigurationSection section, List<string> mistakes, string? nested = null)
    {
        var keys = typeof(RouteSettings).GetProperties().Where(property => property.CanWrite).Select(property => property.Name).Append(nested).OfType<string>().ToList();
        mistakes.AddRange(section.GetChildren()
            .Where(child => !keys.Contains(child.Key, StringComparer.OrdinalIgnoreCase))
            .Select(child => $"{child.Path} is not a route setting.{Spelling.Suggest(child.Key, keys)}"));
        try
        {
            // The binder's own complaint about a list names no setting.
            var settings = section.GetSection(nameof(RetryDelays)).GetChildren().Any() ? throw new FormatException() : section.Get<RouteSettings>() ?? new();
            return settings with
            {
                Delays = settings.RetryDelays is { } delays ? ParseDelays(delays) : null,
                QueueArguments = settings.QueueArguments.ToDictionary(pair => pair.Key.ToLowerInvariant(), pair => Typed(pair.Value)),
            };
        }
        catch (InvalidOperationException error)
        {
            mistakes.Add(error.Message);
        }
        catch (Exception error) when (error is FormatException or OverflowException)
        {
            mistakes.Add($"{section.Path}:RetryDelays must be 'none', or times separated by commas, such as '00:00:01,00:00:30'.");
        }

        return new();
    }

    public RouteSettings Under(RouteSettings above) => new()
    {
        Enabled = above.Enabled ?? Enabled,
        Prefetch = above.Prefetch ?? Prefetch,
        Concurrency = above.Concurrency ?? Concurrency,
        Timeout = above.Timeout ?? Timeout,
        Delays = above.Delays ?? Delays,
        QueueKind = above.QueueKind ?? QueueKind,
        Temporary = above.Temporary ?? Temporary,
        QueueArguments = above.QueueArguments.UnionBy(QueueArguments, pair => pair.Key).ToDictionary(),
    };

    private static TimeSpan[] ParseDelays(string text) => text.Trim().Equals("none", StringComparison.OrdinalIgnoreCase) ? []
        : [.. text.Split(',', StringSplitOptions.TrimEntries).Select(delay => TimeSpan.Parse(delay, CultureInfo.InvariantCulture))];

    // Configuration holds only text, and the broker refuses a number or a flag that comes as text.
    private static object? Typed(object? value) => value switch
    {
        string text when long.TryParse(text, CultureInfo.InvariantCulture, out var number) => number,
        string text when bool.TryParse(text, out var flag) => flag,
        _ => value,
    };
}
