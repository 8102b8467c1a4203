using System.Globalization;

namespace Faults.Tests;

/// <summary>The replicas of Faults.Worker, and what they and their dead predecessors have handled.</summary>
internal sealed class Workers(Dictionary<string, string?> settings) : IAsyncDisposable
{
    public const string Queue = "faults.employee";

    private readonly List<AppProcess> started = [];

    public IReadOnlyList<AppProcess> Running => [.. started.Where(worker => !worker.HasExited)];

    public IReadOnlyList<AppProcess> All => started;

    /// <summary>Every handler call in the order of the machine's monotonic clock, which all processes share.</summary>
    public IReadOnlyList<Change> Handled =>
    [
        .. from worker in started
           from line in worker.LinesWith("handled|")
           let fields = line[line.IndexOf("handled|", StringComparison.Ordinal)..].Split('|')
           orderby Number(fields[1])
           select new Change(fields[2], Guid.Parse(fields[3]), Number(fields[4]), fields[5]),
    ];

    /// <summary>The replica that has handled the latest event.</summary>
    public AppProcess Active => Running.MaxBy(worker => worker.LinesWith("handled|") is [.., var last] ? Number(last.Split('|')[1]) : 0)!;

    public async Task<AppProcess> StartOneAsync()
    {
        var worker = AppProcess.Start("tests/Faults.Worker", settings);
        started.Add(worker);
        await worker.WaitForLineAsync("Listening");
        return worker;
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var worker in started)
        {
            await worker.DisposeAsync();
        }
    }

    private static long Number(string text) => long.Parse(text, CultureInfo.InvariantCulture);
}
