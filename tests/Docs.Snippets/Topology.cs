namespace Docs.Topology;

internal sealed class InvoiceSubscriber
{
    public void Paid(string number) => Console.WriteLine(number);
}

internal sealed class Forwarder([FromKeyedServices("partner")] IMessagePublisher partner)
{
    public Task ForwardAsync(string number) => partner.PublishAsync(new("invoice.sent", number));
}

internal static class Samples
{
    public static void Declare(IHostApplicationBuilder builder)
    {
        builder.AddHopline().DeclareTopology(
            new ExchangeDefinition("documents", ExchangeKind.Headers),
            new QueueDefinition("pdfs") { Arguments = new Dictionary<string, object?> { ["x-max-length"] = 10_000 } },
            BindingDefinition.ToExchange("events", "documents", "document.#"),
            BindingDefinition.ToQueue("documents", "pdfs") with { Arguments = new Dictionary<string, object?> { ["format"] = "pdf" } });

        builder.AddKeyedHopline("partner").DrawRoutes(routes => routes.DefaultRoutesFor<InvoiceSubscriber>());
    }

    public static async Task ChangeAsync(BrokerTopology topology)
    {
        var binding = BindingDefinition.ToQueue("events", "audit", "#");
        await topology.DeclareAsync(new QueueDefinition("audit"));
        await topology.DeclareAsync(binding);

        await topology.UnbindAsync(binding);
        Console.WriteLine($"Dropped {await topology.PurgeQueueAsync("audit")} messages.");
        await topology.DeleteQueueAsync("audit");
    }
}
