namespace Hopline;

/// <summary>The dead letters that one command is about: those in its queues when it began, and with its ids if it has any.</summary>
internal sealed class DeadLetterSearch(HashSet<string> ids, Terminal terminal, TimeProvider time)
{
    private static readonly TimeSpan ProgressInterval = TimeSpan.FromSeconds(1);

    private readonly List<(AppBroker Broker, Route Route, long Depth)> _queues = [];
    private readonly HashSet<string> _missing = [.. ids];
    private bool _incomplete;

    public async Task AddAsync(AppBroker broker, Route route, CancellationToken cancellationToken)
    {
        var queue = await (await broker.SessionAsync(cancellationToken)).FindQueueAsync(route.DeadQueue);
        if (queue is { ConsumerCount: > 0 })
        {
            Warn($"Skipped {route.DeadQueue}, because another command or consumer is reading it. Try again when that has ended.");
        }
        else if (queue is { MessageCount: > 0 })
        {
            _queues.Add((broker, route, queue.MessageCount));
        }
    }

    /// <summary>How many dead letters each queue holds that this search is about.</summary>
    public async Task<List<(string Queue, long Count)>> CountAsync(CancellationToken cancellationToken)
    {
        var found = new List<string>();
        if (ids.Count > 0)
        {
            await LookAsync((_, letter) => found.Add(letter.Route.DeadQueue), cancellationToken);
        }

        return ids.Count > 0
            ? [.. found.CountBy(queue => queue).Select(pair => (pair.Key, pair.Value))]
            : [.. _queues.Select(queue => (queue.Route.DeadQueue, queue.Depth))];
    }

    /// <summary>Leaves every dead letter where it is.</summary>
    public Task LookAsync(Action<AppBroker, DeadMessage> look, CancellationToken cancellationToken) => WalkAsync(holdsAll: true, (broker, letters) =>
    {
        letters.ForEach(letter => look(broker, letter));
        return Task.FromResult<IReadOnlyList<DeadMessage>>([]);
    }, cancellationToken);

    /// <summary>Removes those of each batch that <paramref name="take"/> returns.</summary>
    public Task TakeAsync(Func<AppBroker, List<DeadMessage>, Task<IReadOnlyList<DeadMessage>>> take, CancellationToken cancellationToken) =>
        WalkAsync(holdsAll: ids.Count > 0, take, cancellationToken);

    /// <summary>Tells the user of a part that was not done, which makes the command fail at its end.</summary>
    public void Warn(string problem)
    {
        _incomplete = true;
        terminal.Tell(problem);
    }

    /// <returns>The exit code.</returns>
    public int Conclude()
    {
        foreach (var id in _missing)
        {
            terminal.Tell($"Found no dead letter with the id '{id}'.");
        }

        return _incomplete ? ExitCode.Failed : _missing.Count > 0 ? ExitCode.NotFound : ExitCode.Success;
    }

    private async Task WalkAsync(bool holdsAll, Func<AppBroker, List<DeadMessage>, Task<IReadOnlyList<DeadMessage>>> visit, CancellationToken cancellationToken)
    {
        if (holdsAll && _queues.Find(queue => queue.Depth > DeadLetterWalk.MaxHeld) is { Route: not null } deep)
        {
            throw new CommandException(
                ExitCode.Failed, $"{deep.Route.DeadQueue} holds {deep.Depth} messages, and a command can look through {DeadLetterWalk.MaxHeld}. Replay or purge it whole, with --queue.");
        }

        var (done, total, reported) = (0L, _queues.Sum(queue => queue.Depth), time.GetTimestamp());
        foreach (var (broker, route, depth) in _queues)
        {
            var walk = new DeadLetterWalk(await broker.SessionAsync(cancellationToken), route, broker.Setup.Options.Connection.OperationTimeout);
            bool whole;
            await using (walk)
            {
                whole = await walk.RunAsync(depth, batch =>
                {
                    ReportProgress(batch.Count);
                    return visit(broker, [.. batch.Where(IsWanted)]);
                }, cancellationToken);
            }

            if (!whole)
            {
                Warn($"{route.DeadQueue} gave fewer than the {depth} messages that it held at first. Something else is reading or emptying it; try again.");
            }
        }

        void ReportProgress(int count)
        {
            if (time.GetElapsedTime(reported) >= ProgressInterval)
            {
                reported = time.GetTimestamp();
                terminal.Tell($"{done} of {total} done...");
            }

            done += count;
        }
    }

    // An id with control characters is listed with escapes, and that is how it gets typed.
    private bool IsWanted(DeadMessage letter)
    {
        string[] spellings = [letter.Id, SafeText.Line(letter.Id)];
        _missing.ExceptWith(spellings);
        return ids.Count == 0 || ids.Overlaps(spellings);
    }
}
