namespace Hopline.EntityFrameworkCore;

/// <summary>What the outbox holds that no subscriber has got.</summary>
/// <param name="Waiting">The backlog: events that the broker has yet to confirm.</param>
/// <param name="OldestAge">How long the first of those has waited, or zero if there is none.</param>
/// <param name="NoSubscriber">Events that no queue was bound for.</param>
/// <param name="SetAside">Events that can never be sent.</param>
public sealed record OutboxSummary(long Waiting, TimeSpan OldestAge, long NoSubscriber, long SetAside);
