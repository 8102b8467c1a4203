using Hopline.Testing;
using Xunit;

namespace My.Worker.Tests;

public sealed class OrderSubscriberTests
{
    // The harness runs the worker's own Program.cs and routes, with no broker.
    [Theory]
    [InlineData(2, Outcome.Acked)]
    [InlineData(0, Outcome.DeadLettered)]
    public async Task An_order_is_handled_unless_it_is_empty(int quantity, Outcome expected)
    {
        await using var harness = HoplineHarness.ForProgram<OrderSubscriber>();

        var handled = await harness.SendAsync(new("order.placed", new OrderMessage(Id: 7, quantity)));

        Assert.Equal(expected, handled.Outcome);
    }
}
