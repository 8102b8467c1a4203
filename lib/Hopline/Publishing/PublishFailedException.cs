namespace Hopline;

/// <summary>The broker did not confirm a message.</summary>
public sealed class PublishFailedException(PublishFailure reason, string message, Exception? innerException = null)
    : Exception(message, innerException)
{
    /// <summary>What is known of the message's fate.</summary>
    public PublishFailure Reason { get; } = reason;
}
