using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Hopline;

/// <summary>Healthy when messages can move. Never worse than degraded, because the app recovers by itself and a restart would not help.</summary>
internal sealed class BrokerHealthCheck(IEnumerable<HoplineBuilder> brokers, IServiceProvider services) : IHealthCheck
{
    public Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken = default)
    {
        var problems = brokers.SelectMany(Problems).ToList();
        return Task.FromResult(problems.Count == 0 ? HealthCheckResult.Healthy() : HealthCheckResult.Degraded(string.Join(' ', problems)));
    }

    private IEnumerable<string> Problems(HoplineBuilder broker)
    {
        var status = broker.Resolve<BrokerStatus>(services);
        return status.State != BrokerState.Connected
            ? [status.Problem ?? "Connecting to RabbitMQ."]
            : broker.Resolve<IReadOnlyList<RouteConsumer>>(services)
                .Where(consumer => !consumer.IsConsuming || consumer.Problem is not null)
                .Select(consumer => $"{consumer.Route.Title}: {consumer.Problem ?? "not consuming."}");
    }
}
