using Microsoft.EntityFrameworkCore.Storage;

namespace Hopline.EntityFrameworkCore.Tests;

public sealed class RetryOnTimeout(ExecutionStrategyDependencies dependencies) : ExecutionStrategy(dependencies, maxRetryCount: 5, TimeSpan.Zero)
{
    public static void Use(DbContextOptionsBuilder options, Engine engine) => _ = engine == Engine.Sqlite
        ? options.UseSqlite(sqlite => sqlite.ExecutionStrategy(dependencies => new RetryOnTimeout(dependencies)))
        : options.UseNpgsql(postgres => postgres.ExecutionStrategy(dependencies => new RetryOnTimeout(dependencies)));

    protected override bool ShouldRetryOn(Exception exception) => exception is TimeoutException;
}
