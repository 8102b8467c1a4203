namespace Hopline;

/// <summary>A body could not be read as the wanted type.</summary>
public sealed class MessageDecodeException : PermanentFailureException
{
    private MessageDecodeException(string message, Exception cause)
        : base(message, cause)
    {
    }

    internal static MessageDecodeException For(Type type, Message message, Exception cause) => new(
        $"The body ({message.Body.Length} bytes, {SafeText.Line(message.ContentType ?? "no content type")}) can't be read as {type.Name}: {SafeText.Line(cause.Message)}",
        cause);
}
