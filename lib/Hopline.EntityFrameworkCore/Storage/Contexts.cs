using Microsoft.EntityFrameworkCore;
using Microsoft.Extensions.DependencyInjection;

namespace Hopline.EntityFrameworkCore;

/// <summary>Lends contexts to singletons, however the application has registered them.</summary>
internal sealed class Contexts(IServiceScopeFactory scopes, Type contextType)
{
    public string Name => contextType.Name;

    public async Task<T> UseAsync<T>(Func<DbContext, Task<T>> use)
    {
        await using var scope = scopes.CreateAsyncScope();
        return await use(Resolve(scope));
    }

    public async Task UseAsync(Func<DbContext, Task> use)
    {
        await using var scope = scopes.CreateAsyncScope();
        await use(Resolve(scope));
    }

    /// <summary>Lends a context with its connection open, for plain commands.</summary>
    public Task<T> OpenAsync<T>(Func<DbContext, Task<T>> use, CancellationToken cancellationToken) => UseAsync(async context =>
    {
        await context.Database.OpenConnectionAsync(cancellationToken);
        try
        {
            return await use(context);
        }
        finally
        {
            await context.Database.CloseConnectionAsync();
        }
    });

    private DbContext Resolve(AsyncServiceScope scope) =>
        scope.ServiceProvider.GetService(contextType) as DbContext
        ?? throw new InvalidOperationException($"{Name} is not a registered service. Call services.AddDbContext<{Name}>(…).");
}
