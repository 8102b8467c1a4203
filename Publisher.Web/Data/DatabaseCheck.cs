using Microsoft.EntityFrameworkCore;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Publisher.Web.Data;

internal sealed class DatabaseCheck(IServiceScopeFactory scopes) : IHealthCheck
{
    // The query is left behind at the deadline, because cancelling it needs an answer from the server too.
    public Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken = default) =>
        QueryAsync(cancellationToken).WaitAsync(cancellationToken);

    private async Task<HealthCheckResult> QueryAsync(CancellationToken ct)
    {
        await using var scope = scopes.CreateAsyncScope();
        await scope.ServiceProvider.GetRequiredService<EmployeesDb>().Headcount.AnyAsync(ct);
        return HealthCheckResult.Healthy();
    }
}
