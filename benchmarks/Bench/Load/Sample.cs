namespace Bench;

internal sealed class Sample(IEnumerable<double> values)
{
    private readonly double[] _sorted = [.. values.Order()];

    public double Median => Percentile(50);

    /// <summary>Interpolates between the two nearest values.</summary>
    public double Percentile(double percent)
    {
        var rank = (_sorted.Length - 1) * percent / 100;
        return double.Lerp(_sorted[(int)rank], _sorted[(int)Math.Ceiling(rank)], rank % 1);
    }
}
