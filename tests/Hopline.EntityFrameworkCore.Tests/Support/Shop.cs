using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Hopline.EntityFrameworkCore.Tests;

/// <summary>One instance of an application with an outbox. Until it is started it has no relay and needs no broker.</summary>
public sealed class Shop : IAsyncDisposable
{
    private readonly List<AsyncServiceScope> scopes = [];
    private readonly IHost host;
    private bool started;

    public Shop(Store store, ShopSetup? setup = null)
    {
        setup ??= new();
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.ConfigureContainer(new DefaultServiceProviderFactory(new() { ValidateScopes = true, ValidateOnBuild = true }));
        builder.Logging.AddProvider(Logs);

        // So long that whatever a test sees was sent because the relay was woken.
        builder.Configuration["Hopline:Outbox:PollInterval"] = "01:00:00";
        builder.Configuration["Hopline:Connection:Url"] = setup.Broker;
        builder.Configuration["Hopline:Connection:RecoveryInterval"] = "00:00:00.2";
        builder.Configuration.AddInMemoryCollection(setup.Settings.Select(setting => KeyValuePair.Create($"Hopline:{setting.Key}", (string?)setting.Value)));

        void Configure(DbContextOptionsBuilder options)
        {
            store.Use(options);
            setup.Context?.Invoke(options);
        }

        _ = setup.Pooled ? builder.Services.AddDbContextPool<ShopDb>(Configure) : builder.Services.AddDbContext<ShopDb>(Configure);
        var hopline = builder.AddHopline(options => options.AppName = "shop").AddOutbox<ShopDb>();
        setup.Hopline?.Invoke(hopline);
        host = builder.Build();
    }

    public LogCapture Logs { get; } = new();

    public IServiceProvider Services => host.Services;

    public OutboxMonitor<ShopDb> Monitor => Services.GetRequiredService<OutboxMonitor<ShopDb>>();

    public bool HasLed => Logs.Containing("now relays").Count > 0;

    public static async Task<Shop> StartAsync(Store store, ShopSetup setup)
    {
        var shop = new Shop(store, setup);
        await shop.StartAsync();
        return shop;
    }

    public static async Task<Shop> LeadAsync(Store store, ShopSetup setup)
    {
        var shop = await StartAsync(store, setup);
        await shop.Logs.WaitForAsync("now relays");
        return shop;
    }

    public async Task StartAsync()
    {
        await host.StartAsync();
        started = true;
    }

    /// <summary>A context that lives as long as the shop.</summary>
    public ShopDb Db()
    {
        scopes.Add(Services.CreateAsyncScope());
        return scopes[^1].ServiceProvider.GetRequiredService<ShopDb>();
    }

    /// <summary>Saves a change in a scope of its own, as a request does.</summary>
    public async Task SaveAsync(Action<ShopDb> change)
    {
        await using var scope = Services.CreateAsyncScope();
        var db = scope.ServiceProvider.GetRequiredService<ShopDb>();
        change(db);
        await db.SaveChangesAsync();
    }

    public async Task<Guid> CreateProductAsync(string name = "Lamp", int updates = 0)
    {
        var product = new Product { Name = name };
        await SaveAsync(db => db.Add(product));
        for (var i = 0; i < updates; i++)
        {
            await SaveAsync(db => db.Products.Find(product.Id)!.Name += "!");
        }

        return product.Id;
    }

    public async Task StopAsync()
    {
        if (started)
        {
            started = false;
            await host.StopAsync();
        }
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var scope in scopes)
        {
            await scope.DisposeAsync();
        }

        await StopAsync();
        await ((IAsyncDisposable)host).DisposeAsync();
    }
}

public sealed record ShopSetup(string? Broker = null)
{
    /// <summary>Without the leading "Hopline:".</summary>
    public Dictionary<string, string> Settings { get; init; } = [];

    public bool Pooled { get; init; }

    public Action<DbContextOptionsBuilder>? Context { get; init; }

    public Action<HoplineBuilder>? Hopline { get; init; }
}
