using System.Diagnostics.Metrics;

namespace Hopline.EntityFrameworkCore;

/// <summary>The outbox's metrics. The database is asked only when something collects them.</summary>
internal static class OutboxGauges
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    public static void Add(Meter meter, string context, Func<CancellationToken, Task<OutboxSummary>> summarize)
    {
        Gauge("hopline.outbox.depth", "{message}", "Events that the broker has yet to confirm.", summary => summary.Waiting);
        Gauge("hopline.outbox.oldest_age", "s", "How long the first of those has waited.", summary => summary.OldestAge.TotalSeconds);
        Gauge("hopline.outbox.no_subscriber", "{message}", "Kept events that no queue was bound for.", summary => summary.NoSubscriber);
        Gauge("hopline.outbox.set_aside", "{message}", "Events that can never be sent.", summary => summary.SetAside);

        void Gauge(string name, string unit, string description, Func<OutboxSummary, double> pick) =>
            meter.CreateObservableGauge(name, () => Measure(pick), unit, description);

        // A gap is more honest than a zero when the database doesn't answer.
        IEnumerable<Measurement<double>> Measure(Func<OutboxSummary, double> pick)
        {
            var reading = summarize(CancellationToken.None).WaitAsync(Patience);
            ((Task)reading).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing).GetAwaiter().GetResult();
            return reading.IsCompletedSuccessfully ? [new(pick(reading.Result), new KeyValuePair<string, object?>("hopline.outbox", context))] : [];
        }
    }
}
