using System.CommandLine;
using System.Text.Json;

namespace Bench;

/// <summary>The arguments of scripts/bench, whose head describes them.</summary>
internal static class BenchCommand
{
    private const int Failed = 1;
    private const int BadUsage = 2;
    private const int TargetMissed = 3;

    public static async Task<int> RunAsync(string[] args)
    {
        var scenarios = new Argument<string[]>("SCENARIO") { DefaultValueFactory = _ => Catalog.Names }.AcceptOnlyFromAmong(Catalog.Names);
        var contenders = new Option<string[]>("--contender") { DefaultValueFactory = _ => Contender.All }.AcceptOnlyFromAmong(Contender.All);
        var engines = new Option<Engine[]>("--database") { DefaultValueFactory = _ => Enum.GetValues<Engine>() }.AcceptOnlyFromAmong("sqlite", "postgres");
        var rounds = new Option<int?>("--rounds");
        var smoke = new Option<bool>("--smoke");
        var check = new Option<bool>("--check-arguments");
        var parsed = new Command("bench") { scenarios, contenders, engines, rounds, smoke, check }.Parse(args);
        if (parsed.Errors.Count > 0 || parsed.GetValue(rounds) is < 1 or > 99)
        {
            Console.Error.WriteLine(parsed.Errors is [var first, ..] ? first.Message : "--rounds takes a number from 1 to 99.");
            return BadUsage;
        }

        var isSmoke = parsed.GetValue(smoke);
        var plan = new Plan(
            parsed.GetValue(scenarios)!, parsed.GetValue(contenders)!, [.. parsed.GetValue(engines)!.Distinct()],
            parsed.GetValue(rounds) ?? (isSmoke ? 1 : null), isSmoke ? 0.01 : 1);
        try
        {
            return parsed.GetValue(check) ? 0 : Conclude(await Catalog.RunAsync(Lab.FromEnvironment(), plan), isSmoke);
        }
        catch (BenchException error)
        {
            Console.Error.WriteLine($"The run failed: {error.Message}");
            return Failed;
        }
    }

    private static int Conclude(Results results, bool isSmoke)
    {
        var verdicts = Verdict.On(results);
        var report = Report.Of(results, verdicts);
        var folder = Directory.CreateDirectory("artifacts/bench").FullName;
        File.WriteAllText(Path.Combine(folder, "report.md"), report);
        File.WriteAllText(Path.Combine(folder, "performance.svg"), Chart.Of(results));
        File.WriteAllLines(Path.Combine(folder, "rounds.jsonl"), results.Readings.Select(reading => JsonSerializer.Serialize(reading, JsonSerializerOptions.Web)));

        Console.WriteLine($"\n{report}\nEvery message arrived. The report, the chart and each round's figures are in {folder}.");
        Console.WriteLine(isSmoke ? "A smoke run is too short for its figures to mean anything." : $"{verdicts.Count(verdict => verdict.Holds)} of {verdicts.Count} targets hold.");
        return isSmoke || verdicts.TrueForAll(verdict => verdict.Holds) ? 0 : TargetMissed;
    }
}
