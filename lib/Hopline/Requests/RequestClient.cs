using System.Runtime.CompilerServices;
using System.Threading.Channels;

namespace Hopline;

internal sealed class RequestClient(IMessagePublisher publisher, BrokerLink link, BrokerStatus status, HoplineOptions options, TimeProvider time) : IRequestClient
{
    private readonly Lock _lock = new();
    private Task<ReplyQueue>? _replies;

    public async Task<TReply> RequestAsync<TReply>(OutgoingMessage request, CancellationToken cancellationToken = default)
    {
        await foreach (var reply in RequestManyAsync<TReply>(request, cancellationToken).ConfigureAwait(false))
        {
            return reply;
        }

        throw new TimeoutException(
            $"No reply to '{SafeText.Line(request.RoutingKey)}' came within {TimeoutOf(request).TotalSeconds:0.###} s. {status.Problem ?? "Check that its responder is running."}");
    }

    public async IAsyncEnumerable<TReply> RequestManyAsync<TReply>(OutgoingMessage request, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(request);
        var timeout = TimeoutOf(request);
        var headers = new Dictionary<string, object?>(request.Headers) { [HeaderNames.Deadline] = (time.GetUtcNow() + timeout).ToUnixTimeMilliseconds() };
        using var deadline = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        deadline.CancelAfter(timeout);

        var queue = await ReplyQueueAsync(deadline.Token, cancellationToken).ConfigureAwait(false);
        var id = request.CorrelationId ?? Guid.NewGuid().ToString("N");
        var replies = queue.Expect(id);
        try
        {
            request = request with { ReplyTo = queue.Name, CorrelationId = id, Expiration = timeout, Headers = headers };
            await UntilDeadlineAsync(publisher.PublishAsync(request, deadline.Token), cancellationToken).ConfigureAwait(false);
            while (await NextAsync(replies, deadline.Token, cancellationToken).ConfigureAwait(false) is { } reply)
            {
                yield return Replies.Read<TReply>(reply);
            }
        }
        finally
        {
            queue.Forget(id);
        }
    }

    private static async Task UntilDeadlineAsync(Task publish, CancellationToken caller)
    {
        try
        {
            await publish.ConfigureAwait(false);
        }
        catch (OperationCanceledException)
        {
            caller.ThrowIfCancellationRequested();
        }
    }

    private static async Task<IncomingMessage?> NextAsync(ChannelReader<IncomingMessage> replies, CancellationToken deadline, CancellationToken caller)
    {
        try
        {
            // Replies that came in time are yielded even when the caller reads them late.
            caller.ThrowIfCancellationRequested();
            return replies.TryRead(out var reply) || (await replies.WaitToReadAsync(deadline).ConfigureAwait(false) && replies.TryRead(out reply)) ? reply : null;
        }
        catch (OperationCanceledException)
        {
            caller.ThrowIfCancellationRequested();
            return null;
        }
    }

    private TimeSpan TimeoutOf(OutgoingMessage request) => request.Expiration is not { } own ? options.RequestTimeout
        : HoplineOptions.IsUsableWait(own) ? own
        : throw new ArgumentException($"A request's Expiration is its timeout, and must be between 1 millisecond and 1 day, not {own}.", nameof(request));

    private async ValueTask<ReplyQueue> ReplyQueueAsync(CancellationToken deadline, CancellationToken caller)
    {
        try
        {
            var session = await link.SessionAsync(deadline).ConfigureAwait(false);
            Task<ReplyQueue> opening;
            lock (_lock)
            {
                opening = _replies is { IsCompleted: false } or { IsCompletedSuccessfully: true, Result.IsOpen: true } ? _replies : _replies = ReplyQueue.OpenAsync(session);
            }

            return await opening.WaitAsync(deadline).ConfigureAwait(false);
        }
        catch (OperationCanceledException error)
        {
            caller.ThrowIfCancellationRequested();
            throw new BrokerConnectionException(status.Problem ?? "No connection to RabbitMQ was ready before the request's timeout.", error);
        }
    }
}
