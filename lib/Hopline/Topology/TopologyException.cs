namespace Hopline;

/// <summary>The broker refused a change to its exchanges, queues or bindings.</summary>
public sealed class TopologyException : Exception
{
    internal TopologyException(string message, Exception cause)
        : base(message, cause)
    {
    }
}
