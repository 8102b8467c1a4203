namespace Hopline.EntityFrameworkCore;

/// <summary>How far an event in the outbox has come.</summary>
public enum OutboxEventState
{
    /// <summary>Saved, and not yet confirmed by the broker.</summary>
    Waiting,

    /// <summary>The broker has taken responsibility for it.</summary>
    Confirmed,

    /// <summary>It reached the broker, but no queue was bound for its routing key.</summary>
    NoSubscriber,

    /// <summary>It can never be sent as it is, and is not tried again unless it is resent.</summary>
    SetAside,
}
