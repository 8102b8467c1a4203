using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace TestSupport;

/// <summary>One "Received … message" line of Subscriber.Worker.</summary>
public sealed record ReceivedEvent(string Action, Guid Id, string FirstName, string Line);

public static partial class WorkerLog
{
    /// <summary>The events in the output of a worker, or of a script that shows a worker's output.</summary>
    public static IReadOnlyList<ReceivedEvent> Received(this AppProcess worker) =>
    [
        .. from line in worker.Lines
           let match = ReceivedLine().Match(line)
           where match.Success
           let message = JsonNode.Parse(match.Groups[2].Value)!
           select new ReceivedEvent(match.Groups[1].Value, (Guid?)message["guid"] ?? Guid.Empty, (string?)message["firstName"] ?? "", line),
    ];

    [GeneratedRegex(@"Received (\w+) message: (\{.*\})")]
    private static partial Regex ReceivedLine();
}
