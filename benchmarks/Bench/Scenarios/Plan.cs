namespace Bench;

/// <summary>What to measure, and how much of it.</summary>
/// <param name="Scenarios">The scenarios' names.</param>
/// <param name="Contenders">The contenders' names.</param>
/// <param name="Engines">The databases.</param>
/// <param name="Rounds">Replaces each scenario's own number of rounds.</param>
/// <param name="Scale">Multiplies every duration and number of rows.</param>
internal sealed record Plan(string[] Scenarios, string[] Contenders, Engine[] Engines, int? Rounds, double Scale)
{
    public TimeSpan Seconds(double seconds) => TimeSpan.FromSeconds(seconds * Scale);

    public int Count(int count) => (int)(count * Scale);
}
