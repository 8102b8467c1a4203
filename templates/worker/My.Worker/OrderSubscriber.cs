using Hopline;

namespace My.Worker;

public sealed record OrderMessage(int Id, int Quantity);

// Each public method is a route: Placed handles order.placed.
public sealed class OrderSubscriber(ILogger<OrderSubscriber> log)
{
    public void Placed(OrderMessage order)
    {
        // Any other exception is retried after growing delays. This one goes straight to the dead-letter queue.
        if (order.Quantity < 1)
        {
            throw new PermanentFailureException($"Order {order.Id} is empty.");
        }

        log.LogInformation("Order {Id} was placed for {Quantity} item(s)", order.Id, order.Quantity);
    }
}
