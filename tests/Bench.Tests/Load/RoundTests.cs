namespace Bench.Tests.Load;

public sealed class RoundTests
{
    // With no time to go on, each sender sends exactly one message.
    private static readonly Round FourMessages = new(Senders: 4, TimeSpan.Zero);

    private readonly Ledger _ledger = new(patience: TimeSpan.FromMilliseconds(50));

    [Fact]
    public async Task A_round_whose_messages_all_arrive_counts_the_duplicates()
    {
        var figures = await FourMessages.RunAsync(Deliver(number => number == 2 ? [2, 2] : [number]), _ledger);

        Assert.Equal(4, _ledger.Issued);
        Assert.Equal(1, figures[Metric.Duplicates]);
    }

    [Fact]
    public async Task A_lost_message_fails_the_round_even_when_another_comes_twice()
    {
        var error = await Assert.ThrowsAsync<BenchException>(() => FourMessages.RunAsync(Deliver(number => [number == 3 ? 0 : number]), _ledger));

        Assert.Equal("1 of 4 messages never arrived.", error.Message);
    }

    [Fact]
    public async Task A_message_of_an_earlier_round_does_not_stand_in_for_a_lost_one()
    {
        await FourMessages.RunAsync(Deliver(number => [number]), _ledger);

        var error = await Assert.ThrowsAsync<BenchException>(() => FourMessages.RunAsync(Deliver(number => [number == 4 ? 0 : number]), _ledger));

        Assert.Equal("1 of 4 messages never arrived.", error.Message);
    }

    [Theory]
    [InlineData(0, 1)]
    [InlineData(50, 2.5)]
    [InlineData(99, 100)]
    [InlineData(100, 103)]
    public void Percentiles_interpolate(double percent, double expected) => Assert.Equal(expected, new Sample([3, 103, 1, 2]).Percentile(percent), precision: 6);

    private Send Deliver(Func<long, long[]> arrivals) => number =>
    {
        Array.ForEach(arrivals(number), _ledger.Arrived);
        return default;
    };
}
