using System.Reflection;
using System.Text.Json.Nodes;

namespace Hopline;

/// <summary>An AsyncAPI 3 document, with a channel for each routing key and an operation for each handler or published event on it.</summary>
internal sealed class AsyncApiDocument(string appName)
{
    private readonly JsonObject _servers = [];
    private readonly JsonObject _channels = [];
    private readonly JsonObject _operations = [];
    private readonly MessageComponents _components = new();
    private readonly Dictionary<(string Server, string? Exchange, string? Address), string> _channelKeys = [];

    public void Add(BrokerApi broker)
    {
        var settings = ConnectionSettings.From(broker.Options.Connection);
        var server = new Server(broker, _servers.Put(broker.Name.Replace('.', '_'), new JsonObject
        {
            ["host"] = settings.Hosts[0].ToString(),
            ["pathname"] = settings.VirtualHost == "/" ? "/" : $"/{Uri.EscapeDataString(settings.VirtualHost)}",
            ["protocol"] = settings.UsesTls ? "amqps" : "amqp",
            ["protocolVersion"] = "0.9.1",
        }));
        foreach (var route in broker.Routes)
        {
            AddRoute(server, route);
        }

        foreach (var published in broker.Published)
        {
            _operations.Put($"send.{published.RoutingKey}", Operation("send", Channel(server, broker.Options.Exchange, published.RoutingKey), published.BodyType));
        }

        // Those that the app neither handles nor publishes become channels without an operation.
        foreach (var key in broker.KnownEvents.Where(key => !_channelKeys.Keys.Any(channel => channel.Server == server.Key && channel.Address == key)))
        {
            Channel(server, broker.Options.Exchange, key);
        }
    }

    public JsonObject ToJson() => new()
    {
        ["asyncapi"] = "3.0.0",
        ["info"] = new JsonObject { ["title"] = appName, ["version"] = Assembly.GetEntryAssembly()?.GetName().Version?.ToString(3) ?? "1.0.0" },
        ["servers"] = _servers,
        ["channels"] = _channels,
        ["operations"] = _operations,
        ["components"] = _components.Json,
    };

    // A wildcard stands for the known events that it matches.
    private static IEnumerable<string> KeysOf(Route route, BrokerApi broker) =>
        route.BindingKeys.SelectMany(binding => broker.KnownEvents.Where(key => RouteNames.Matches(binding, key)).DefaultIfEmpty(binding)).Distinct();

    private static JsonObject Binding(BrokerApi broker, string? exchange, string address)
    {
        var kind = broker.Exchanges.FirstOrDefault(declared => declared.Name == exchange)?.Kind ?? ExchangeKind.Topic;
        return exchange is null
            ? new() { ["is"] = "queue", ["queue"] = new JsonObject { ["name"] = address } }
            : new() { ["is"] = "routingKey", ["exchange"] = new JsonObject { ["name"] = exchange, ["type"] = kind.ToString().ToLowerInvariant() } };
    }

    private void AddRoute(Server server, Route route)
    {
        var sources = route.Exchanges.Count == 0
            ? [(null, route.Queue)]
            : route.Exchanges.SelectMany(exchange => KeysOf(route, server.Broker).Select(key => ((string?)exchange, key)));
        foreach (var (exchange, address) in sources)
        {
            var isOpenEnded = exchange is null || address.Split('.')[^1] is "*" or "#";
            foreach (var handler in route.Handlers.Where(handler => isOpenEnded || route.HandlerFor(address) == handler))
            {
                var operation = Operation("receive", Channel(server, exchange, address), handler.BodyType);
                operation["title"] = $"{route.Subscriber.Name}.{handler.Method.Name}";
                operation["x-queue"] = route.Queue;
                if (handler.ReplyType is { } reply)
                {
                    operation["reply"] = Reply(server, route.AsynkReplies && MessageJson.DescriptorOf(reply) is null ? typeof(AsynkResponse<>).MakeGenericType(reply) : reply);
                }

                _operations.Put($"receive.{address}", operation);
            }
        }
    }

    private JsonObject Operation(string action, string channel, Type? body)
    {
        var operation = MessageOn(channel, body);
        operation.Insert(0, "action", action);
        return operation;
    }

    private JsonObject Reply(Server server, Type body)
    {
        var reply = MessageOn(Channel(server, exchange: null, address: null), body);
        reply["address"] = new JsonObject { ["description"] = "The queue that the request's reply_to property names.", ["location"] = "$message.header#/reply_to" };
        return reply;
    }

    private JsonObject MessageOn(string channel, Type? body)
    {
        var message = _components.MessageFor(body);
        _channels[channel]!["messages"]![message] = DocumentKeys.Ref($"#/components/messages/{message}");
        return new() { ["channel"] = DocumentKeys.Ref($"#/channels/{channel}"), ["messages"] = new JsonArray(DocumentKeys.Ref($"#/channels/{channel}/messages/{message}")) };
    }

    /// <summary>Without an exchange the address is a queue, and without an address the channel is that of replies.</summary>
    private string Channel(Server server, string? exchange, string? address)
    {
        if (!_channelKeys.TryGetValue((server.Key, exchange, address), out var key))
        {
            var channel = new JsonObject { ["address"] = address, ["servers"] = new JsonArray(DocumentKeys.Ref($"#/servers/{server.Key}")), ["messages"] = new JsonObject() };
            if (address is not null)
            {
                channel["bindings"] = new JsonObject { ["amqp"] = Binding(server.Broker, exchange, address) };
            }

            key = _channelKeys[(server.Key, exchange, address)] = _channels.Put(address ?? "replies", channel);
        }

        return key;
    }

    private sealed record Server(BrokerApi Broker, string Key);
}
