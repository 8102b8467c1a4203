using System.CommandLine;
using System.Text.Json;

namespace Hopline;

internal sealed class RoutesCommand : BrokerCommand
{
    private readonly Option<string> _format = new("--format") { Description = "asyncapi prints an AsyncAPI 3 document of what the app consumes and publishes." };

    public RoutesCommand(IServiceProvider services, Terminal terminal)
        : base("routes", "Show each route with its settings and middleware. Needs no broker.", services, terminal) => Add(_format.AcceptOnlyFromAmong("asyncapi"));

    protected override Task<int> RunAsync(ParseResult parsed, IReadOnlyList<AppBroker> brokers, CancellationToken cancellationToken)
    {
        if (parsed.GetValue(_format) is not null)
        {
            var document = new AsyncApiDocument(brokers[0].Setup.Options.AppName);
            foreach (var broker in brokers)
            {
                document.Add(broker.Describe());
            }

            Terminal.PrintJson(document.ToJson());
        }
        else if (WantsJson(parsed))
        {
            Terminal.PrintJson(brokers.SelectMany(broker => broker.Routes.Select(route => ToJson(broker, route))));
        }
        else
        {
            Print(brokers);
        }

        return Task.FromResult(ExitCode.Success);
    }

    private static object ToJson(AppBroker broker, Route route) => new
    {
        Broker = broker.Name,
        Route = route.Title,
        route.Queue,
        QueueKind = Word(route.QueueKind),
        Temporary = route.IsTemporary,
        Ordered = route.IsOrdered,
        route.Exchanges,
        route.BindingKeys,
        Middleware = route.Middleware.Select(TypeNames.Of),
        Handlers = route.Handlers.Select(handler => new
        {
            Method = handler.Method.Name,
            Body = handler.BodyType is { } body ? TypeNames.Of(body) : null,
            Reply = handler.ReplyType is { } reply ? TypeNames.Of(reply) : null,
            Filters = handler.Filters.Select(filter => filter.Name),
        }),
        AckMode = Word(route.AckMode),
        route.Prefetch,
        route.Concurrency,
        route.Timeout,
        route.RetryDelays,
    };

    private static string Word(Enum value) => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString());

    private static string List<T>(IEnumerable<T> items, string separator = ", ") => string.Join(separator, items) is { Length: > 0 } list ? list : "none";

    private static string Signature(RouteHandler handler) =>
        $"{handler.Method.Name}({(handler.BodyType is { } body ? TypeNames.Of(body) : "")})"
        + (handler.ReplyType is { } reply ? $", replies with {TypeNames.Of(reply)}" : "")
        + (handler.Filters.Count > 0 ? $", inside {List(handler.Filters.Select(filter => filter.Name), " > ")}" : "");

    private void Print(IReadOnlyList<AppBroker> brokers)
    {
        foreach (var broker in brokers)
        {
            foreach (var route in broker.Routes)
            {
                Terminal.Print(brokers.Count > 1 ? $"{route.Title} on broker {broker.Name}" : route.Title);
                Terminal.PrintTable([
                    ["  bindings", List(route.Exchanges.Select(exchange => $"{exchange}: {List(route.BindingKeys)}"), "; ")],
                    ["  queue", $"{route.Queue} ({(route.QueueExists ? "existing" : route.IsTemporary ? "temporary" : Word(route.QueueKind))}{(route.IsOrdered ? ", ordered" : "")})"],
                    ["  middleware", List(route.Middleware.Select(TypeNames.Of), " > ")],
                    .. route.Handlers.Select(handler => new object[] { "  handler", Signature(handler) }),
                    ["  settings", $"{Word(route.AckMode)}, prefetch {route.Prefetch}, concurrency {route.Concurrency}, timeout {route.Timeout}"],
                    ["  retries", List(route.RetryDelays)],
                ]);
                Terminal.Print();
            }
        }

        foreach (var reason in brokers.SelectMany(broker => broker.Setup.Routes.LeftOut).Distinct())
        {
            Terminal.Print($"Not routed: {reason}");
        }

        if (brokers.All(broker => broker.Routes.Count == 0))
        {
            Terminal.Print("No routes.");
        }
    }
}
