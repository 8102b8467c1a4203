namespace Hopline;

/// <summary>The reply format, written by responders and read by callers.</summary>
internal static class Replies
{
    private const int MaxErrorLength = 500;

    public static bool IsRequest(this IncomingMessage message) => !string.IsNullOrEmpty(message.ReplyTo);

    /// <summary>The broker expires a request only while it is in the queue, not once a worker has fetched it ahead.</summary>
    public static bool HasExpired(this IncomingMessage message, TimeProvider time) =>
        message.IsRequest() && message.Headers.Number(HeaderNames.Deadline) < time.GetUtcNow().ToUnixTimeMilliseconds();

    public static OutgoingMessage Success(IncomingMessage request, object? value, bool asynk) =>
        To(request, UsesAsynk(request, asynk) ? new AsynkResponse<object>("ok", value, null) : value);

    public static OutgoingMessage Failure(IncomingMessage request, string reason, Exception? error, bool asynk)
    {
        reason = SafeText.Cut(reason, MaxErrorLength);
        return To(request, UsesAsynk(request, asynk) ? new AsynkResponse<object>("failed", null, reason) : null) with
        {
            Headers = new Dictionary<string, object?> { [HeaderNames.Error] = reason, [HeaderNames.ErrorType] = error?.GetType().Name },
        };
    }

    public static TReply Read<TReply>(IncomingMessage reply)
    {
        var isAsynk = typeof(TReply).IsGenericType && typeof(TReply).GetGenericTypeDefinition() == typeof(AsynkResponse<>);
        if (reply.Headers.Text(HeaderNames.Error) is { } error && !(isAsynk && !reply.Body.IsEmpty))
        {
            throw new RequestFailedException(error, reply.Headers.Text(HeaderNames.ErrorType));
        }

        // A handler's null, like Asynk's nil, travels as an empty body of plain bytes.
        return reply.Body.IsEmpty && reply.ContentType == ContentTypes.Bytes && typeof(TReply) != typeof(byte[]) ? default! : reply.Read<TReply>();
    }

    private static bool UsesAsynk(IncomingMessage request, bool asynk) => asynk && request.ContentType != ContentTypes.Protobuf;

    // Not mandatory: the caller may be gone, and older brokers return a direct reply-to message even when they deliver it.
    private static OutgoingMessage To(IncomingMessage request, object? value) => OutgoingMessage.ToQueue(
        request.ReplyTo!, value ?? Array.Empty<byte>(), value is Google.Protobuf.IMessage && ContentTypes.IsJson(request.ContentType) ? ContentTypes.Json : null) with
    {
        CorrelationId = request.CorrelationId,
        Mandatory = false,
        Persistent = false,
    };
}
