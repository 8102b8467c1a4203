namespace Hopline.Tests.Messages;

public sealed class MessageIdsTests
{
    [Fact]
    public void Ids_of_one_moment_are_distinct_version_7_guids_on_any_thread()
    {
        var now = DateTimeOffset.FromUnixTimeMilliseconds(0x0199f3a27c1e);

        var ids = ParallelEnumerable.Range(0, 10_000).Select(_ => MessageIds.Next(now)).ToList();

        Assert.All(ids, id => Assert.Matches("^0199f3a2-7c1e-7[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$", id));
        Assert.Distinct(ids);
    }
}
