namespace Hopline;

/// <summary>The responder could not answer. The message is its own, without a stack trace.</summary>
public sealed class RequestFailedException(string message, string? errorType = null) : Exception(message)
{
    /// <summary>The name of the exception's type in the responder, if it said.</summary>
    public string? ErrorType { get; } = errorType;
}
