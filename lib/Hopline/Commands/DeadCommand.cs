using System.CommandLine;
using Microsoft.Extensions.DependencyInjection;

namespace Hopline;

/// <summary>A command about dead letters, which are chosen by queue, by id, or by both.</summary>
internal abstract class DeadCommand : BrokerCommand
{
    private readonly Argument<string[]> _ids = new("id") { Description = "Message ids, as 'dead list' prints them." };
    private readonly Option<string> _queue = new("--queue") { Description = "Only the dead letters of this queue.", HelpName = "name" };

    protected DeadCommand(string name, string description, bool needsChoice, IServiceProvider services, Terminal terminal)
        : base(name, description, services, terminal)
    {
        Add(_ids);
        Add(_queue);
        if (needsChoice)
        {
            Add(All = new("--all") { Description = "Every dead letter of this app." });
        }
    }

    private Option<bool>? All { get; }

    protected abstract Task RunAsync(ParseResult parsed, DeadLetterSearch search, CancellationToken cancellationToken);

    protected sealed override async Task<int> RunAsync(ParseResult parsed, IReadOnlyList<AppBroker> brokers, CancellationToken cancellationToken)
    {
        var (ids, queue) = (parsed.GetValue(_ids) ?? [], parsed.GetValue(_queue));

        // The parser takes an unknown option for an id.
        if (parsed.Tokens.TakeWhile(token => token.Value != "--").FirstOrDefault(token => token.Value.StartsWith('-') && ids.Contains(token.Value)) is { } option)
        {
            throw new CommandException(ExitCode.Mistake, Usage.Unknown(option.Value, this));
        }

        if (All is not null && parsed.GetValue(All) == (ids.Length > 0 || queue is not null))
        {
            throw new CommandException(ExitCode.Mistake, $"Say what to {Name}: either message ids, --queue or both, or else --all.");
        }

        var search = new DeadLetterSearch([.. ids], Terminal, Services.GetRequiredService<TimeProvider>());
        foreach (var (broker, route) in RoutesFor(queue, brokers))
        {
            await search.AddAsync(broker, route, cancellationToken);
        }

        await RunAsync(parsed, search, cancellationToken);
        return search.Conclude();
    }

    private static List<(AppBroker Broker, Route Route)> RoutesFor(string? queue, IReadOnlyList<AppBroker> brokers)
    {
        var all = brokers.SelectMany(broker => broker.Routes.Select(route => (Broker: broker, Route: route))).ToList();
        var chosen = all.FindAll(pair => queue is null || pair.Route.Queue == queue || pair.Route.DeadQueue == queue);
        return chosen.Count > 0 || queue is null
            ? chosen
            : throw new CommandException(ExitCode.Mistake, $"No route of this app has the queue '{queue}'.{Spelling.Suggest(queue, all.Select(pair => pair.Route.Queue))}");
    }
}
