using RabbitMQ.Client;
using RabbitMQ.Client.Exceptions;

namespace TestSupport;

/// <summary>Looks at a broker, and feeds it, with the bare client: nothing here goes through the code under test.</summary>
public class BrokerClient(string url) : IAsyncDisposable
{
    private readonly SemaphoreSlim connecting = new(1);
    private IConnection? connection;

    public string Url => url;

    public int Port => new Uri(url).Port;

    /// <summary>The raw connection, opened on first use and again after it was lost.</summary>
    public async Task<IConnection> ConnectionAsync()
    {
        await connecting.WaitAsync();
        try
        {
            if (connection is not { IsOpen: true })
            {
                var factory = new ConnectionFactory { Uri = new Uri(url), AutomaticRecoveryEnabled = false };
                connection = await factory.CreateConnectionAsync("test");
            }

            return connection;
        }
        finally
        {
            connecting.Release();
        }
    }

    /// <summary>A new channel whose publishes wait for their confirms.</summary>
    public async Task<IChannel> ChannelAsync() =>
        await (await ConnectionAsync()).CreateChannelAsync(new CreateChannelOptions(true, true));

    /// <summary>Ready messages, which leaves out those that a consumer holds. 0 if there is no such queue.</summary>
    public async Task<int> DepthAsync(string queue) => (int)((await InspectAsync(queue))?.MessageCount ?? 0);

    /// <summary>0 if there is no such queue.</summary>
    public async Task<int> ConsumerCountAsync(string queue) => (int)((await InspectAsync(queue))?.ConsumerCount ?? 0);

    public async Task<bool> QueueExistsAsync(string queue) => await InspectAsync(queue) is not null;

    /// <summary>Declares a durable classic queue and a durable topic exchange, and binds them.</summary>
    public async Task BindQueueAsync(string queue, string bindingKey = "#", string exchange = "events")
    {
        await using var channel = await ChannelAsync();
        await channel.ExchangeDeclareAsync(exchange, ExchangeType.Topic, durable: true);
        await channel.QueueDeclareAsync(queue, durable: true, exclusive: false, autoDelete: false);
        await channel.QueueBindAsync(queue, exchange, bindingKey);
    }

    public async Task DeleteQueueAsync(string queue)
    {
        await using var channel = await ChannelAsync();
        await channel.QueueDeleteAsync(queue);
    }

    public async Task DeleteExchangeAsync(string exchange = "events")
    {
        await using var channel = await ChannelAsync();
        await channel.ExchangeDeleteAsync(exchange);
    }

    /// <summary>Publishes and waits for the confirm. Throws if no queue takes the message.</summary>
    public async Task PublishAsync(string routingKey, ReadOnlyMemory<byte> body, BasicProperties? properties = null, string exchange = "events")
    {
        await using var channel = await ChannelAsync();
        using var deadline = new CancellationTokenSource(Eventually.Deadline);
        await channel.BasicPublishAsync(exchange, routingKey, mandatory: true, properties ?? new BasicProperties(), body, deadline.Token);
    }

    /// <summary>Waits for a message and takes it off the queue.</summary>
    public async Task<BasicGetResult> GetAsync(string queue) => (await GetAsync(queue, 1))[0];

    /// <summary>Waits for that many messages and takes them off the queue, in order.</summary>
    public async Task<IReadOnlyList<BasicGetResult>> GetAsync(string queue, int count)
    {
        await Eventually.TrueAsync(() => QueueExistsAsync(queue), what: $"queue '{queue}' exists");
        await using var channel = await ChannelAsync();
        var messages = new List<BasicGetResult>();
        await Eventually.EqualAsync(count, TakeAsync, what: $"messages taken from '{queue}'");
        return messages;

        async Task<int> TakeAsync()
        {
            while (messages.Count < count && await channel.BasicGetAsync(queue, autoAck: true) is { } message)
            {
                messages.Add(message);
            }

            return messages.Count;
        }
    }

    public virtual async ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        if (connection is not null)
        {
            await connection.AbortAsync();
        }
    }

    private async Task<QueueDeclareOk?> InspectAsync(string queue)
    {
        await using var channel = await ChannelAsync();
        try
        {
            return await channel.QueueDeclarePassiveAsync(queue);
        }
        catch (OperationInterruptedException error) when (error.ShutdownReason?.ReplyCode == Constants.NotFound)
        {
            return null;
        }
    }
}
