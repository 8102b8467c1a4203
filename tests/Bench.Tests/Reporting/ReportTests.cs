using System.Xml.Linq;

namespace Bench.Tests.Reporting;

public sealed class ReportTests
{
    private readonly Results _results = new();

    public ReportTests()
    {
        foreach (var (bare, hopline) in new[] { (10_000, 9_000), (500, 400), (12_000, 20_000) })
        {
            _results.Add(Table.Throughput, Contender.Bare, new() { [Metric.Rate] = bare, [Metric.Cpu] = 20, [Metric.Allocated] = 3 });
            _results.Add(Table.Throughput, Contender.Hopline, new() { [Metric.Rate] = hopline, [Metric.Cpu] = 22, [Metric.Allocated] = 4.5 });
        }
    }

    [Fact]
    public void Medians_are_judged_against_the_targets_that_were_measured() =>
        Assert.Equal([(0.9, false), (1.1, true), (4.5, false)], Verdict.On(_results).Select(verdict => (verdict.Measured, verdict.Holds)));

    [Fact]
    public void The_report_shows_ratios_to_the_first_row_and_marks_what_was_missed()
    {
        var report = Report.Of(_results, Verdict.On(_results));

        Assert.Matches(@"\| hopline +\| +9,000 \(0\.90\) \| +22 \(1\.10\) \| +4\.5 \(1\.50\) \|", report);
        Assert.Matches(@"≥ 0\.95 \| +0\.9 \| +MISSED", report);
    }

    [Fact]
    public void The_charts_bars_are_in_proportion_to_the_medians()
    {
        var ratePanel = XElement.Parse(Chart.Of(_results)).Elements().First(element => element.Name.LocalName == "g");

        var widths = ratePanel.Descendants().Attributes("width").Select(width => (double)width).ToList();

        Assert.Equal(0.9, widths[1] / widths[0], precision: 2);
    }
}
