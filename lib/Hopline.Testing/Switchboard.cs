namespace Hopline.Testing;

/// <summary>Works out which queues a broker with this topology would give a message to.</summary>
internal sealed class Switchboard(IReadOnlyList<TopologyDefinition> topology)
{
    public HashSet<string> QueuesFor(OutgoingMessage message)
    {
        if (message.Exchange is "")
        {
            return [message.RoutingKey];
        }

        HashSet<string> queues = [];
        List<string> exchanges = [message.Exchange!];
        for (var i = 0; i < exchanges.Count; i++)
        {
            foreach (var binding in topology.OfType<BindingDefinition>().Where(binding => binding.Source == exchanges[i] && Accepts(binding, message)))
            {
                if (!binding.IsToExchange)
                {
                    queues.Add(binding.Destination);
                }
                else if (!exchanges.Contains(binding.Destination))
                {
                    exchanges.Add(binding.Destination);
                }
            }
        }

        return queues;
    }

    private static bool HeadersMatch(BindingDefinition binding, OutgoingMessage message)
    {
        var mode = binding.Arguments.Text("x-match") ?? "all";
        var matches = binding.Arguments.Keys
            .Where(name => name != "x-match" && (mode.EndsWith("-with-x", StringComparison.Ordinal) || !name.StartsWith("x-", StringComparison.Ordinal)))
            .Select(name => message.Headers.TryGetValue(name, out var value) && (binding.Arguments[name] is not { } wanted || wanted.Equals(value)
                || (wanted is not string && value is not string && binding.Arguments.Number(name) is { } number && number == message.Headers.Number(name))));
        return mode.StartsWith("any", StringComparison.Ordinal) ? matches.Contains(true) : !matches.Contains(false);
    }

    private bool Accepts(BindingDefinition binding, OutgoingMessage message) =>
        topology.OfType<ExchangeDefinition>().FirstOrDefault(exchange => exchange.Name == binding.Source)?.Kind switch
        {
            ExchangeKind.Fanout => true,
            ExchangeKind.Direct => binding.Key == message.RoutingKey,
            ExchangeKind.Headers => HeadersMatch(binding, message),
            _ => RouteNames.Matches(binding.Key, message.RoutingKey),
        };
}
