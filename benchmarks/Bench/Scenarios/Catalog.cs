namespace Bench;

internal static class Catalog
{
    private static readonly OrderedDictionary<string, Func<Run, Task>> Scenarios = new()
    {
        ["throughput"] = Contests.ThroughputAsync,
        ["request"] = Contests.RequestAsync,
        ["outbox"] = OnEachEngine(Contests.OutboxAsync),
        ["replicas"] = Growth.ReplicasAsync,
        ["drain"] = Backlogs.DrainAsync,
        ["million"] = OnEachEngine(Backlogs.MillionAsync),
        ["employees"] = OnEachEngine(Growth.EmployeesAsync),
    };

    public static string[] Names => [.. Scenarios.Keys];

    public static async Task<Results> RunAsync(Lab lab, Plan plan)
    {
        var results = new Results();
        foreach (var name in Names.Intersect(plan.Scenarios))
        {
            var clock = System.Diagnostics.Stopwatch.StartNew();
            await using (var cleanup = new Cleanup())
            {
                await Scenarios[name](new(lab, plan, results, cleanup));
            }

            Console.Error.WriteLine($"Scenario {name} took {clock.Elapsed.TotalSeconds:0} s.");
        }

        return results;
    }

    private static Func<Run, Task> OnEachEngine(Func<Run, Engine, Task> scenario) => async run =>
    {
        foreach (var engine in run.Plan.Engines)
        {
            await using var cleanup = new Cleanup();
            await scenario(run with { Cleanup = cleanup }, engine);
        }
    };
}
