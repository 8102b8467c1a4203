using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.Metadata.Builders;

namespace Hopline.EntityFrameworkCore;

/// <summary>Turns an entity's changes into events.</summary>
public static class PublishingExtensions
{
    /// <summary>
    /// Publishes <c>resource.created</c>, <c>.updated</c> and <c>.deleted</c> through the outbox for every saved change.
    /// The entity's <c>long Version</c>, or a shadow property of that name, becomes a concurrency token that counts its events.
    /// </summary>
    /// <param name="entity">The entity type. Its derived types publish too.</param>
    /// <param name="toMessage">Makes the body: a Protobuf message, or anything else as JSON. It sees the event's version.</param>
    /// <param name="resource">The routing key without its last word. The default is the class name in snake_case.</param>
    public static EntityTypeBuilder<TEntity> PublishesChanges<TEntity, TMessage>(
        this EntityTypeBuilder<TEntity> entity, Func<TEntity, TMessage> toMessage, string? resource = null)
        where TEntity : class
        where TMessage : notnull
    {
        ArgumentNullException.ThrowIfNull(toMessage);
        if (entity.Metadata.FindProperty(PublishedType.VersionProperty) is { } version && version.ClrType != typeof(long))
        {
            throw new HoplineConfigurationException([
                $"{typeof(TEntity).Name}.{version.Name} is a {version.ClrType.Name}, but PublishesChanges counts events in a long of that name. "
                + "Make it a long, or rename it if it means something else."]);
        }

        entity.Property<long>(PublishedType.VersionProperty).IsConcurrencyToken();
        PublishedModel.Declare(entity.Metadata, new PublishedType(resource ?? Names.SnakeCase(typeof(TEntity).Name), typeof(TMessage), changed => toMessage((TEntity)changed)));
        return entity;
    }

    /// <summary>Allows <c>ExecuteUpdate</c> or <c>ExecuteDelete</c> on a published entity. Subscribers will not hear of the change.</summary>
    public static IQueryable<TEntity> WithoutEvents<TEntity>(this IQueryable<TEntity> query) => query.TagWith(BulkChangeGuard.Tag);
}
