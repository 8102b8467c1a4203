using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.Infrastructure;

namespace Hopline.EntityFrameworkCore;

/// <summary>Gives a context an outbox, and puts messages in it.</summary>
public static class OutboxExtensions
{
    /// <summary>Adds the table <c>hopline_outbox</c> to the model.</summary>
    public static ModelBuilder AddOutbox(this ModelBuilder modelBuilder) => modelBuilder.Entity<OutboxRow>(OutboxRow.Configure);

    /// <summary>
    /// Adds a message to the context's pending changes. The next save stores it, and it is published if that save commits.
    /// Messages with the same <c>entity-key</c> header are published in the order that they were stored.
    /// </summary>
    /// <exception cref="PublishFailedException">The body is over <c>Hopline:MaxMessageSize</c>.</exception>
    /// <exception cref="ArgumentException">A name, property or header can't be written in AMQP.</exception>
    public static void Enqueue(this DbContext context, OutgoingMessage message)
    {
        ArgumentNullException.ThrowIfNull(message);
        var rows = context.GetService<IDbContextOptions>().FindExtension<CoreOptionsExtension>()?.Interceptors?.OfType<RowFactory>().FirstOrDefault()
            ?? throw new InvalidOperationException(
                $"{context.GetType().Name} has no outbox. Call AddHopline().AddOutbox<{context.GetType().Name}>(), and get the context from the service provider.");
        context.Add(rows.Create(message));
    }
}
