namespace Hopline.EntityFrameworkCore;

/// <summary>An event or other message in the outbox.</summary>
public sealed record OutboxEvent
{
    /// <summary>Identifies it in this outbox. Later events have higher ids.</summary>
    public required long Id { get; init; }

    /// <summary>The routing key, properties and body. A body over 64 KiB is left out; <see cref="BodySize"/> tells.</summary>
    public required OutgoingMessage Message { get; init; }

    /// <summary>The stored body's size in bytes.</summary>
    public required int BodySize { get; init; }

    /// <summary>When it was saved.</summary>
    public required DateTimeOffset CreatedAt { get; init; }

    /// <summary>How far it has come.</summary>
    public required OutboxEventState State { get; init; }

    /// <summary>Why it was set aside, or why the last attempt at a waiting event failed.</summary>
    public string? Error { get; init; }

    /// <summary>The key of the entity that changed, if any.</summary>
    public string? EntityKey => Message.Headers.Text(HeaderNames.EntityKey);

    /// <summary>The entity's version after the change, if any.</summary>
    public long? EntityVersion => Message.Headers.Number(HeaderNames.EntityVersion);
}
