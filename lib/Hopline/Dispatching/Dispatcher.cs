namespace Hopline;

/// <summary>
/// Starts handlers: each route up to its own concurrency, and one at a time for each entity key across the process.
/// A message that waits for its key holds no slot, and one that waits for a slot takes no key, so routes don't starve each other.
/// </summary>
internal sealed class Dispatcher
{
    private readonly Lock _lock = new();

    // A key is present while it is held. The value is who waits for it.
    private readonly Dictionary<string, Queue<Turn>?> _keys = [];

    public void Enqueue(Turn turn)
    {
        lock (_lock)
        {
            turn.Lane.Arrived.Enqueue(turn);
            Pump(turn.Lane);
        }
    }

    public void FreeSlot(Turn turn)
    {
        lock (_lock)
        {
            ReleaseSlot(turn);
            Pump(turn.Lane);
        }
    }

    public void RunAgain(Turn turn)
    {
        lock (_lock)
        {
            turn.Lane.Keyed.Enqueue(turn);
            Pump(turn.Lane);
        }
    }

    public void Finish(Turn turn)
    {
        lock (_lock)
        {
            ReleaseSlot(turn);
            if (turn.Key is { } key && _keys.Remove(key, out var waiting) && waiting is { Count: > 0 })
            {
                _keys[key] = waiting;
                var next = waiting.Dequeue();
                next.Lane.Parked--;
                next.Lane.Keyed.Enqueue(next);
                Pump(next.Lane);
            }

            Pump(turn.Lane);
        }
    }

    /// <summary>Completes when nothing runs in the lane any more.</summary>
    /// <param name="lane">The lane to stop.</param>
    /// <param name="runBacklog">Whether what has arrived still runs, for routes whose messages the broker will not deliver again.</param>
    public Task DrainAsync(Lane lane, bool runBacklog)
    {
        lock (_lock)
        {
            lane.IsPaused = !runBacklog;
            lane.Drained ??= new(TaskCreationOptions.RunContinuationsAsynchronously);
            Pump(lane);
            return lane.Drained.Task;
        }
    }

    private static void ReleaseSlot(Turn turn)
    {
        if (turn.HasSlot)
        {
            turn.HasSlot = false;
            turn.Lane.Running--;
            turn.Lane.IsRunningAlone = false;
        }
    }

    private void Pump(Lane lane)
    {
        while (!lane.IsPaused && !lane.IsRunningAlone && lane.Running < lane.Concurrency)
        {
            var source = lane.Keyed.Count > 0 ? lane.Keyed : lane.Arrived;
            if (!source.TryPeek(out var turn) || (turn.RunsAlone && lane.Running > 0))
            {
                break;
            }

            source.Dequeue();
            if (source == lane.Arrived && turn.Key is { } key && !_keys.TryAdd(key, null))
            {
                (_keys[key] ??= new()).Enqueue(turn);
                lane.Parked++;
                continue;
            }

            turn.HasSlot = true;
            lane.Running++;
            lane.IsRunningAlone = turn.RunsAlone;
            ThreadPool.UnsafeQueueUserWorkItem(turn.Work, preferLocal: false);
        }

        if (lane.Running == 0 && (lane.IsPaused || lane.Parked == 0))
        {
            lane.Drained?.TrySetResult();
        }
    }
}
