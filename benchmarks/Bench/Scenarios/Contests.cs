namespace Bench;

/// <summary>The scenarios in which libraries compete, each in a process of its own.</summary>
internal static class Contests
{
    public static async Task ThroughputAsync(Run run)
    {
        var contenders = await StartAsync(run, Contender.All, Workload.Publish, senders: 256);

        // One round's ratio is off by 10% or so. It takes this many to place the median within 2%, and the target allows 5%.
        await CompeteAsync(run, Table.Throughput, contenders, rounds: 61, new(256, run.Plan.Seconds(0.8)));
    }

    public static async Task RequestAsync(Run run)
    {
        var contenders = await StartAsync(run, [Contender.Bare, Contender.Hopline, .. Contender.Peers], Workload.Request, senders: 8);
        await CompeteAsync(run, Table.Request, contenders, rounds: 41, new(1, run.Plan.Seconds(0.3)));
    }

    public static async Task OutboxAsync(Run run, Engine engine)
    {
        var contenders = await StartAsync(run, [Contender.Wolverine, Contender.Hopline], Workload.Outbox, senders: 16, engine);
        await CompeteAsync(run, Table.Outbox(engine), contenders, rounds: 5, new(16, run.Plan.Seconds(2)));
        await CompeteAsync(run, Table.SingleSave(engine), contenders, rounds: 15, new(1, run.Plan.Seconds(0.3)));
        await CompeteAsync(run, Table.SteadySaves(engine), contenders, rounds: 5, new(16, run.Plan.Seconds(2), Table.SteadyRate(engine)));
    }

    private static async Task<List<ContenderProcess>> StartAsync(Run run, string[] names, Workload workload, int senders, Engine? engine = null)
    {
        var contenders = new List<ContenderProcess>();
        foreach (var name in names.Intersect(run.Plan.Contenders))
        {
            var database = engine is null ? null : run.Lab.NewDatabase(engine.Value);
            contenders.Add(await ContenderProcess.StartAsync(new(name, workload, run.Lab.Broker, Lab.NewName(), database), run.Cleanup));
            await WarmUpAsync(contenders[^1], new(senders, run.Plan.Seconds(1)));
        }

        return contenders;
    }

    // Until the JIT compiler has had next to nothing to do for two spells in a row.
    private static async Task WarmUpAsync(ContenderProcess contender, Round spell)
    {
        for (var (spells, calm) = (0, 0); spells < 15 && calm < 2; spells++)
        {
            calm = (await contender.RunAsync(spell))[Metric.Compiling] < 5 ? calm + 1 : 0;
        }
    }

    private static Task CompeteAsync(Run run, string table, List<ContenderProcess> contenders, int rounds, Round round) =>
        run.InterleaveAsync(table, warmUps: 0, rounds, contenders.ConvertAll(contender => new Entrant(contender.Name, () => contender.RunAsync(round))));
}
