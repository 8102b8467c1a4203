namespace Hopline.Tests.Commands;

/// <summary>A second passes whenever somebody looks, so that every batch reports its progress.</summary>
internal sealed class LeapingTime : TimeProvider
{
    private long seconds;

    public override long TimestampFrequency => 1;

    public override long GetTimestamp() => Interlocked.Increment(ref seconds);
}
