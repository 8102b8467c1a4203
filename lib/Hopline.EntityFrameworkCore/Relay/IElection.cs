namespace Hopline.EntityFrameworkCore;

/// <summary>Picks the one process that relays a database's outbox, and lets the others wake it. Disposing gives up the lead.</summary>
internal interface IElection : IAsyncDisposable
{
    Task<bool> TryLeadAsync(CancellationToken cancellationToken);

    Task WakeLeaderAsync(CancellationToken cancellationToken);

    /// <summary>Calls <paramref name="wake"/> for other processes' <see cref="WakeLeaderAsync"/>, until cancelled or broken.</summary>
    Task ListenAsync(Action wake, CancellationToken cancellationToken);
}
