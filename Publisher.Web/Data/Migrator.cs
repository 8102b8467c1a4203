using System.Data.Common;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.EntityFrameworkCore;

namespace Publisher.Web.Data;

/// <summary>Brings the database up to date before anything else starts, and waits for a server that isn't up yet.</summary>
internal sealed class Migrator(Schema schema, IDataProtectionProvider protection, ILogger<Migrator> log) : IHostedLifecycleService
{
    public async Task StartingAsync(CancellationToken cancellationToken)
    {
        for (var attempt = 1; ; attempt++)
        {
            try
            {
                await schema.ExclusivelyAsync(() => MigrateAsync(cancellationToken), cancellationToken);
                return;
            }
            catch (Exception error) when ((error as DbException ?? error.InnerException as DbException) is { IsTransient: true } cause)
            {
                log.Log(attempt == 1 ? LogLevel.Warning : LogLevel.Debug, "Waiting for the database: {Reason}", cause.Message);
                await Task.Delay(TimeSpan.FromSeconds(1), cancellationToken);
            }
        }
    }

    public Task StartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    private async Task MigrateAsync(CancellationToken ct)
    {
        if ((await schema.Database.GetPendingMigrationsAsync(ct)).ToList() is { Count: > 0 } pending)
        {
            log.LogInformation("Applying database migrations: {Migrations}", pending);
            await schema.Database.MigrateAsync(ct);
        }

        // First use makes the first key. Outside the lock, instances would each make their own and refuse each other's forms.
        protection.CreateProtector(nameof(Migrator)).Protect([]);
    }
}
