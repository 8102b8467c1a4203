using Google.Protobuf;

namespace Hopline;

/// <summary>The reply format, written by responders and read by callers.</summary>
internal static class Replies
{
    private const int MaxErrorLength = 500;

    // Values of a reply's type property, which tell our own callers what the body alone can't.
    private const string NullType = "null";
    private const string AsynkType = "AsynkResponse";

    public static bool IsRequest(this IncomingMessage message) => !string.IsNullOrEmpty(message.ReplyTo);

    /// <summary>The broker expires a request only while it is in the queue, not once a worker has fetched it ahead.</summary>
    public static bool HasExpired(this IncomingMessage message, TimeProvider time) =>
        message.IsRequest() && message.Headers.Number(HeaderNames.Deadline) < time.GetUtcNow().ToUnixTimeMilliseconds();

    public static OutgoingMessage Success(IncomingMessage request, object? value, bool asynk) =>
        To(request, UsesAsynk(request, asynk) && value is not IAsynkResponse ? new AsynkResponse<object>("ok", value, null) : value);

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
        var wantsEnvelope = typeof(TReply).IsAssignableTo(typeof(IAsynkResponse));
        if (reply.Headers.Text(HeaderNames.Error) is { } error && !(wantsEnvelope && reply.Type == AsynkType))
        {
            throw new RequestFailedException(error, reply.Headers.Text(HeaderNames.ErrorType));
        }

        if (reply.Type == AsynkType && !wantsEnvelope)
        {
            var envelope = reply.Read<AsynkResponse<TReply>>();
            return envelope.IsOk ? envelope.Body! : throw new RequestFailedException(envelope.ErrorMessage ?? envelope.Status);
        }

        // Asynk sends nil as an empty body, but for Protobuf, text and bytes an empty body is a value.
        return reply.Body.IsEmpty && (reply.Type == NullType || !CanBeEmpty(typeof(TReply))) ? default! : reply.Read<TReply>();
    }

    private static bool CanBeEmpty(Type type) => type == typeof(string) || type == typeof(byte[]) || type.IsAssignableTo(typeof(IMessage));

    private static bool UsesAsynk(IncomingMessage request, bool asynk) => asynk && request.ContentType != ContentTypes.Protobuf;

    private static OutgoingMessage To(IncomingMessage request, object? value)
    {
        var reply = OutgoingMessage.ToQueue(
            request.ReplyTo!, value ?? Array.Empty<byte>(), value is IMessage && ContentTypes.IsJson(request.ContentType) ? ContentTypes.Json : null);

        // Not mandatory: the caller may be gone, and older brokers return a direct reply-to message even when they deliver it.
        return reply with
        {
            CorrelationId = request.CorrelationId,
            Mandatory = false,
            Persistent = false,
            Type = value switch { null => NullType, IAsynkResponse => AsynkType, _ => reply.Type },
        };
    }
}
