using System.Collections.Concurrent;

namespace Hopline.Tests.Dispatching;

public sealed class DispatcherTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public async Task Keys_never_overlap_across_lanes_and_keep_their_order_within_one(int seed)
    {
        var random = new Random(seed);
        var dispatcher = new Dispatcher();
        Lane[] lanes = [new(dispatcher, 1), new(dispatcher, 4), new(dispatcher, 16)];
        var running = new ConcurrentDictionary<Job, bool>();
        var finished = new ConcurrentQueue<Job>();
        var faults = new ConcurrentQueue<string>();
        var jobs = Enumerable.Range(0, 3000).Select(number =>
            new Job(number, lanes[random.Next(3)], random.Next(4) == 0 ? null : $"{random.Next(12)}", random.Next(50) == 0, random.Next(10) == 0 ? 1 : 0, RunAsync)).ToList();

        jobs.ForEach(job => job.Turn.Enqueue());

        await Eventually.EqualAsync(jobs.Count, () => finished.Count);
        Assert.Empty(faults);
        Assert.All(
            finished.Where(job => job.Turn.Key is not null).GroupBy(job => (job.Turn.Lane, job.Turn.Key), job => job.Number),
            numbers => Assert.Equal(numbers.Order(), numbers));

        async Task RunAsync(Job job)
        {
            lock (running)
            {
                var neighbours = running.Keys.Where(other => other.Turn.Lane == job.Turn.Lane).ToList();
                if (neighbours.Count >= job.Turn.Lane.Concurrency || neighbours.Any(other => other.Turn.RunsAlone || job.Turn.RunsAlone)
                    || running.Keys.Any(other => other.Turn.Key is not null && other.Turn.Key == job.Turn.Key))
                {
                    faults.Enqueue($"Job {job.Number} started beside {string.Join(", ", running.Keys.Select(other => other.Number))}");
                }

                running[job] = true;
            }

            await Task.Yield();
            running.TryRemove(job, out _);
            if (job.Retries-- > 0)
            {
                job.Turn.Rest();
                await Task.Yield();
                job.Turn.RunAgain();
                return;
            }

            finished.Enqueue(job);
            job.Turn.Finish();
        }
    }

    [Fact]
    public async Task The_backlog_of_a_slow_lane_does_not_hold_keys_that_another_lane_needs()
    {
        var dispatcher = new Dispatcher();
        var (slow, fast) = (new Lane(dispatcher, 1), new Lane(dispatcher, 1));
        var ran = new TaskCompletionSource();
        new Job(1, slow, "a", alone: false, 0, _ => Task.CompletedTask).Turn.Enqueue();
        new Job(2, slow, "b", alone: false, 0, _ => Task.CompletedTask).Turn.Enqueue();
        new Job(3, fast, "a", alone: false, 0, _ => Task.FromResult(ran.TrySetException(new InvalidOperationException("Ran beside its key.")))).Turn.Enqueue();

        new Job(4, fast, "b", alone: false, 0, _ => Task.FromResult(ran.TrySetResult())).Turn.Enqueue();

        await ran.Task.WaitAsync(Eventually.Deadline);
        Assert.Equal((1, 1), (slow.Arrived.Count, fast.Parked));
    }

    [Fact]
    public async Task A_stopped_lane_keeps_no_key_from_a_lane_that_must_run_its_backlog()
    {
        var dispatcher = new Dispatcher();
        var (stopped, backlog) = (new Lane(dispatcher, 2), new Lane(dispatcher, 1));
        var running = new Job(1, stopped, "a", alone: false, 0, _ => Task.CompletedTask);
        var ran = new TaskCompletionSource();
        running.Turn.Enqueue();
        new Job(2, stopped, "a", alone: false, 0, _ => Task.FromResult(ran.TrySetException(new InvalidOperationException("Ran after the stop.")))).Turn.Enqueue();
        new Job(3, backlog, "a", alone: false, 0, _ => Task.FromResult(ran.TrySetResult())).Turn.Enqueue();
        _ = dispatcher.DrainAsync(stopped, runBacklog: false);

        running.Turn.Finish();

        await ran.Task.WaitAsync(Eventually.Deadline);
    }

    [Fact]
    public void A_lane_is_not_drained_while_a_handler_runs_on_past_its_timeout()
    {
        var dispatcher = new Dispatcher();
        var lane = new Lane(dispatcher, 1);
        var overdue = new Job(1, lane, "a", alone: false, 0, _ => Task.CompletedTask);
        overdue.Turn.Enqueue();
        overdue.Turn.FreeSlot();

        var drained = dispatcher.DrainAsync(lane, runBacklog: false);

        Assert.False(drained.IsCompleted);
        overdue.Turn.Finish();
        Assert.True(drained.IsCompleted);
    }

    private sealed class Job : IThreadPoolWorkItem
    {
        private readonly Func<Job, Task> _run;

        public Job(int number, Lane lane, string key, bool alone, int retries, Func<Job, Task> run) =>
            (Number, Turn, Retries, _run) = (number, new(this, lane, key, alone), retries, run);

        public int Number { get; }

        public Turn Turn { get; }

        public int Retries { get; set; }

        public void Execute() => _ = _run(this);
    }
}
