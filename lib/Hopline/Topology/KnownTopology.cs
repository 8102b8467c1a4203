using System.Collections.Concurrent;
using System.Collections.Immutable;
using Microsoft.Extensions.Logging;
using RabbitMQ.Client.Exceptions;

namespace Hopline;

/// <summary>What this process has declared, kept so that it can be declared again on each new connection.</summary>
internal sealed partial class KnownTopology(IEnumerable<TopologyDefinition> initial, HoplineOptions options, ILogger log)
{
    private readonly ConcurrentDictionary<string, bool> _inspected = new();
    private ImmutableList<TopologyDefinition> _definitions = [.. initial];

    public bool HasExclusiveQueues => _definitions.Any(definition => definition is QueueDefinition { Exclusive: true });

    public bool Owns(string exchange) => exchange == options.Exchange || Declared(exchange) is not null;

    public ExchangeDefinition? Declared(string exchange) => _definitions.OfType<ExchangeDefinition>().FirstOrDefault(known => known.Name == exchange);

    public void Remember(TopologyDefinition definition) =>
        ImmutableInterlocked.Update(ref _definitions, all => all.RemoveAll(definition.IsSameAs).Add(definition));

    public void Forget(Predicate<TopologyDefinition> gone) => ImmutableInterlocked.Update(ref _definitions, all => all.RemoveAll(gone));

    /// <param name="session">The connection to declare on.</param>
    /// <param name="consuming">Whether this is the consuming connection, which alone may touch exclusive queues.</param>
    public async Task DeclareAllAsync(BrokerSession session, bool consuming)
    {
        var definitions = _definitions;
        var skipped = definitions.OfType<QueueDefinition>().Where(queue => queue.Exclusive && !consuming).Select(queue => queue.Name).ToHashSet();
        await EnsureExchangeAsync(session, options.Exchange).ConfigureAwait(false);
        foreach (var definition in definitions.OrderBy(definition => definition is BindingDefinition))
        {
            var queue = (definition as QueueDefinition)?.Name ?? (definition is BindingDefinition { IsToExchange: false } binding ? binding.Destination : null);
            if (queue is null || !skipped.Contains(queue))
            {
                await session.DeclareAsync(definition).ConfigureAwait(false);
            }
        }
    }

    /// <summary>Declares the exchange as the app defined it. Without a definition, it takes what exists or creates a topic exchange.</summary>
    public async Task EnsureExchangeAsync(BrokerSession session, string name)
    {
        if (Declared(name) is { } declared)
        {
            await session.DeclareAsync(declared).ConfigureAwait(false);
            return;
        }

        // Only a refused declaration reveals an exchange's flags, and it leaves an error in the broker's log, so we ask once.
        var exists = await session.HasExchangeAsync(name).ConfigureAwait(false);
        if (exists && _inspected.ContainsKey(name))
        {
            return;
        }

        var durable = options.DurableExchange;
        try
        {
            await session.DeclareAsync(new ExchangeDefinition(name, ExchangeKind.Topic) { Durable = durable }).ConfigureAwait(false);
        }
        catch (TopologyException error) when (error.InnerException is OperationInterruptedException refusal && (exists || Clash.From(refusal) is not null))
        {
            durable = Clash.From(refusal) is not { Field: "durable", Existing: "'false'" };
        }

        if (_inspected.TryAdd(name, true) && !durable)
        {
            LogNotDurable(log, name);
        }
    }

    [LoggerMessage(LogLevel.Warning, "Exchange '{Exchange}' is not durable. A broker restart drops it and its bindings, and until each subscriber has reconnected, messages find no queue.")]
    private static partial void LogNotDurable(ILogger log, string exchange);
}
