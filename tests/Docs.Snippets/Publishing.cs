namespace Docs.Publishing;

internal sealed record OrderPlaced(int Id);

internal sealed class Checkout(IMessagePublisher publisher)
{
    public Task PlaceAsync(int id, CancellationToken cancellationToken) =>
        publisher.PublishAsync(new("order.placed", new OrderPlaced(id)), cancellationToken);
}

internal static class Samples
{
    public static async Task PropertiesAsync(IMessagePublisher publisher)
    {
        await publisher.PublishAsync(OutgoingMessage.ToQueue("reports", "monthly"));

        await publisher.PublishAsync(new("order.placed", new OrderPlaced(7))
        {
            Exchange = "orders",
            Expiration = TimeSpan.FromMinutes(5),
            Headers = new Dictionary<string, object?> { ["region"] = "eu" },
        });
    }

    public static async Task<List<OutgoingMessage>> BatchAsync(IMessagePublisher publisher, List<OutgoingMessage> messages)
    {
        List<OutgoingMessage> failed = [];
        try
        {
            await publisher.PublishBatchAsync(messages);
        }
        catch (BatchPublishException error)
        {
            failed.AddRange(error.Failures.Keys.Select(position => messages[position]));
        }

        return failed;
    }
}
