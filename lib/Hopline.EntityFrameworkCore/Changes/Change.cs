using System.Globalization;
using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.ChangeTracking;

namespace Hopline.EntityFrameworkCore;

/// <summary>One published entity's part in one save.</summary>
internal sealed class Change(EntityEntry entry, PublishedType published)
{
    private readonly PropertyEntry _version = entry.Property(PublishedType.VersionProperty);
    private readonly EntityState _state = entry.State == EntityState.Unchanged ? EntityState.Modified : entry.State;

    // From the stored version, never the current one, so that no number of failed saves raises it twice.
    private long StoredVersion => _state == EntityState.Added ? 0 : (long)_version.OriginalValue!;

    public EntityEntry Entry => entry;

    public object Entity => entry.Entity;

    public EntityState State => _state;

    public void RaiseVersion() => _version.CurrentValue = StoredVersion + 1;

    public void RestoreVersion() => _version.CurrentValue = StoredVersion;

    public OutgoingMessage ToMessage()
    {
        if (entry.Properties.FirstOrDefault(property => property.IsTemporary) is { } unknown)
        {
            throw new InvalidOperationException(
                $"{entry.Metadata.DisplayName()}.{unknown.Metadata.Name} waits for a key that the database has yet to generate, so the event would lack it. "
                + "Save the related entity first, in the same transaction.");
        }

        var action = _state switch { EntityState.Added => "created", EntityState.Deleted => "deleted", _ => "updated" };
        var body = published.ToMessage(entry.Entity)
            ?? throw new InvalidOperationException($"The mapping given to PublishesChanges for {entry.Metadata.DisplayName()} returned null. Return a message.");
        return new OutgoingMessage($"{published.Resource}.{action}", body)
        {
            Headers = new Dictionary<string, object?> { [HeaderNames.EntityKey] = KeyText(), [HeaderNames.EntityVersion] = StoredVersion + 1 },
        };
    }

    // The stored form, so that a strongly typed id reads as its value.
    private string KeyText() => string.Join('/', entry.Metadata.FindPrimaryKey()!.Properties.Select(property =>
    {
        var value = entry.Property(property).CurrentValue;
        return (value is Guid ? value : property.GetValueConverter()?.ConvertToProvider(value) ?? value) switch
        {
            byte[] bytes => Convert.ToHexString(bytes),
            IFormattable time and (DateTime or DateTimeOffset or DateOnly or TimeOnly) => time.ToString("O", CultureInfo.InvariantCulture),
            var other => Convert.ToString(other, CultureInfo.InvariantCulture),
        };
    }));
}
