using System.CommandLine;
using Microsoft.Extensions.DependencyInjection;

namespace Hopline;

internal sealed class DeadReplayCommand(IServiceProvider services, Terminal terminal)
    : DeadCommand("replay", "Send dead letters back to the queue that they came from, with fresh attempts.", needsChoice: true, services, terminal)
{
    private const int MaxWarnings = 10;

    protected override async Task RunAsync(ParseResult parsed, DeadLetterSearch search, CancellationToken cancellationToken)
    {
        var time = Services.GetRequiredService<TimeProvider>();
        var (replayed, failed) = (0L, 0L);
        try
        {
            await search.TakeAsync(ReplayAsync, cancellationToken);
        }
        finally
        {
            PrintResult(parsed, new { replayed, failed }, $"Replayed {replayed} dead letter(s).{(failed > 0 ? $" {failed} could not be sent and stay dead." : "")}");
        }

        // A dead letter is returned for removal only once the broker has confirmed its copy.
        async Task<IReadOnlyList<DeadMessage>> ReplayAsync(AppBroker broker, List<DeadMessage> letters)
        {
            var replayer = new Replayer(broker.Resolve<IMessageSender>(), new(broker.Resolve<BrokerConnector>().UserName, time), broker.Setup.Options.PublishTimeout, time);
            var outcomes = letters.Zip(await replayer.SendAsync(letters), (letter, failure) => (Letter: letter, Failure: failure)).ToList();
            if (outcomes.Find(outcome => Replayer.IsOutage(outcome.Failure)).Failure is { } outage)
            {
                throw new CommandException(ExitCode.NoBroker, $"{outage.Message} Nothing is lost. Run the command again; up to {letters.Count} message(s) may then arrive twice.");
            }

            foreach (var (letter, failure) in outcomes)
            {
                if (failure is null)
                {
                    replayed++;
                }
                else if (++failed <= MaxWarnings)
                {
                    search.Warn($"{letter.Id}: {failure.Message}");
                }
            }

            return [.. outcomes.Where(outcome => outcome.Failure is null).Select(outcome => outcome.Letter)];
        }
    }
}
