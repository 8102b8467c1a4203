using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Hopline.EntityFrameworkCore;

/// <summary>Never Unhealthy: saves go on while events wait, and whether the database is up is for another check to say.</summary>
internal sealed class OutboxHealthCheck(Func<CancellationToken, Task<OutboxSummary>> summarize, OutboxOptions options) : IHealthCheck
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(5);

    public async Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken = default)
    {
        try
        {
            var summary = await summarize(cancellationToken).WaitAsync(Patience, cancellationToken);
            var description = $"{summary.Waiting} waiting, the oldest for {summary.OldestAge.TotalSeconds:0} s; {summary.SetAside} set aside.";
            return summary.OldestAge > options.StaleAfter ? HealthCheckResult.Degraded(description) : HealthCheckResult.Healthy(description);
        }
        catch (Exception error) when (!cancellationToken.IsCancellationRequested)
        {
            return HealthCheckResult.Degraded($"The outbox can't be read: {SafeText.Line(error.Message)}");
        }
    }
}
