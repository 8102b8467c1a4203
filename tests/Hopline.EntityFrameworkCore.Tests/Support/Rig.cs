using RabbitMQ.Client;
using Shared.Contracts;

namespace Hopline.EntityFrameworkCore.Tests;

/// <summary>A database, and a virtual host with a queue that takes what the relay sends.</summary>
public sealed class Rig(Store store, TestVhost broker) : IAsyncDisposable
{
    private const string Queue = "seen";

    public Store Store => store;

    public TestVhost Broker => broker;

    public ShopSetup Setup => new(broker.Url);

    public static async Task<Rig> CreateAsync(Engine engine, string? bindingKey = "#")
    {
        var store = Store.CreateAsync(engine);
        var rig = new Rig(broker: await TestVhost.CreateAsync(), store: await store);
        if (bindingKey is not null)
        {
            await rig.BindAsync(bindingKey);
        }

        return rig;
    }

    public static EmployeeMessage Body(BasicGetResult message) => EmployeeMessage.Parser.ParseFrom(message.Body.Span);

    public Task<Shop> LeadAsync(ShopSetup? setup = null) => Shop.LeadAsync(store, setup ?? Setup);

    public Task BindAsync(string bindingKey) => broker.BindQueueAsync(Queue, bindingKey);

    public Task<int> DepthAsync() => broker.DepthAsync(Queue);

    public Task<BasicGetResult> TakeAsync() => broker.GetAsync(Queue);

    public Task<IReadOnlyList<BasicGetResult>> TakeAsync(int count) => broker.GetAsync(Queue, count);

    /// <summary>Binds a queue named "full" that has the broker refuse every message with that key.</summary>
    public async Task RefuseAsync(string bindingKey)
    {
        await using var channel = await broker.ChannelAsync();
        await channel.QueueDeclareAsync("full", true, false, false, new Dictionary<string, object?> { ["x-max-length"] = 0, ["x-overflow"] = "reject-publish" });
        await channel.QueueBindAsync("full", "events", bindingKey);
    }

    /// <summary>Unbinds rather than deletes, because the broker confirms what is on its way to a queue that is being deleted.</summary>
    public async Task StopRefusingAsync(string bindingKey)
    {
        await using var channel = await broker.ChannelAsync();
        await channel.QueueUnbindAsync("full", "events", bindingKey);
    }

    public async ValueTask DisposeAsync()
    {
        await store.DisposeAsync();
        await broker.DisposeAsync();
    }
}
