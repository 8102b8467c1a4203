using Microsoft.EntityFrameworkCore;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Hopline.EntityFrameworkCore;

/// <summary>Deletes old rows of one table, in batches small enough that saves barely wait for them.</summary>
/// <param name="contexts">Where the table is.</param>
/// <param name="retention">How long rows are kept.</param>
/// <param name="deleteOlder">Makes the statement that deletes at most <c>@limit</c> rows from before <c>@cutoff</c>.</param>
/// <param name="time">The clock.</param>
/// <param name="log">Told of failures.</param>
internal sealed partial class Pruner(Contexts contexts, TimeSpan retention, Func<DbContext, string> deleteOlder, TimeProvider time, ILogger<Pruner> log)
    : BackgroundService
{
    private const int BatchSize = 1000;

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(Math.Clamp(retention.TotalSeconds, 1, 60)), time);
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            try
            {
                await contexts.UseAsync(context => PruneAsync(context, stoppingToken));
            }
            catch (Exception error) when (!stoppingToken.IsCancellationRequested)
            {
                LogFailed(contexts.Name, SafeText.Line(error.Message));
            }
        }
    }

    private async Task PruneAsync(DbContext context, CancellationToken cancellationToken)
    {
        var cutoff = time.Now() - (long)retention.TotalMilliseconds;
        int deleted;
        do
        {
            deleted = await context.WriteAsync(
                () => context.Command(deleteOlder(context)).With("cutoff", cutoff).With("limit", BatchSize).RunAsync(cancellationToken),
                cancellationToken);
        }
        while (deleted == BatchSize);
    }

    [LoggerMessage(LogLevel.Warning, "Old rows of {Context} could not be pruned, and will be tried again: {Problem}")]
    private partial void LogFailed(string context, string problem);
}
