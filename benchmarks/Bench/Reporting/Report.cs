namespace Bench;

/// <summary>The results as Markdown.</summary>
internal static class Report
{
    public static string Of(Results results, IEnumerable<Verdict> verdicts) => string.Join("\n", [
        .. results.Tables.Select(table => $"### {table}\n\n{TableOf(results, table)}"),
        "### Targets\n\n" + Grid(["", "target", "measured", "verdict"], verdicts.Select(verdict => new[]
        {
            verdict.What, $"{verdict.Comparison} {Figures.Show(verdict.Bound)}", Figures.Show(verdict.Measured), verdict.Holds ? "holds" : "MISSED",
        })),
    ]);

    private static string TableOf(Results results, string table)
    {
        var rows = results.Rows(table);
        var metrics = results.Metrics(table).Where(metric => metric != Metric.Compiling && rows.Any(row => results.Values(table, row, metric).Any(value => value != 0))).ToList();
        return Grid(["", .. metrics], rows.Select(string[] (row) => [row, .. metrics.Select(metric => Cell(row, metric))]));

        string Cell(string row, string metric) => metric == Metric.Duplicates
            ? Figures.Show(results.Values(table, row, metric).Sum())
            : Figures.Show(results.Median(table, row, metric)!.Value) + (row == rows[0] ? "" : $" ({Figures.Ratio(results.Ratio(table, row, rows[0], metric)!.Value)})");
    }

    private static string Grid(string[] head, IEnumerable<string[]> body)
    {
        List<string[]> lines = [head, .. body];
        var widths = head.Select((_, column) => Math.Max(3, lines.Max(cells => cells[column].Length))).ToArray();
        lines.Insert(1, [.. widths.Select((width, column) => column == 0 ? new string('-', width) : new string('-', width - 1) + ':')]);
        return string.Concat(lines.Select(cells =>
            $"| {string.Join(" | ", cells.Select((cell, column) => column == 0 ? cell.PadRight(widths[0]) : cell.PadLeft(widths[column])))} |\n"));
    }
}
