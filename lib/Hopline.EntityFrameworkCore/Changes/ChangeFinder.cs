using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.ChangeTracking;
using Microsoft.EntityFrameworkCore.Infrastructure;
using Microsoft.EntityFrameworkCore.Update;

namespace Hopline.EntityFrameworkCore;

/// <summary>Reads from the change tracker which published entities the coming save changes.</summary>
internal static class ChangeFinder
{
    public static List<Change> Find(DbContext context, PublishedModel model)
    {
        var changes = new List<Change>();
        var seen = new HashSet<object>(ReferenceEqualityComparer.Instance);
        foreach (var changed in ChangedEntries(context.ChangeTracker))
        {
            if (Root(changed) is { } entry && model.Types.TryGetValue(entry.Metadata, out var published)
                && (entry != changed || ChangesMoreThanVersion(entry)) && seen.Add(entry.Entity))
            {
                changes.Add(new Change(entry, published));
            }
        }

        // One save can delete a key and create it again.
        return changes.Count > 1 ? [.. changes.OrderByDescending(change => change.State == EntityState.Deleted)] : changes;
    }

    // EF finishes cascading only after the interceptors have run.
    private static List<EntityEntry> ChangedEntries(ChangeTracker tracker)
    {
        List<EntityEntry> Changed() => [.. tracker.Entries().Where(entry => entry.State != EntityState.Unchanged)];

        var changed = Changed();
        if (tracker.CascadeDeleteTiming == CascadeTiming.Never || tracker.DeleteOrphansTiming == CascadeTiming.Never
            || (tracker.DeleteOrphansTiming == CascadeTiming.Immediate && !changed.Exists(entry => entry.State == EntityState.Deleted)))
        {
            return changed;
        }

        tracker.CascadeChanges();
        return Changed();
    }

    // A failed save leaves the version marked as modified, even if the caller has since taken the change back.
    private static bool ChangesMoreThanVersion(EntityEntry entry)
    {
        if (entry.State == EntityState.Modified && entry.Property(PublishedType.VersionProperty) is { IsModified: true } version)
        {
            version.IsModified = false;
        }

        return entry.State != EntityState.Unchanged;
    }

    // EF leaves an owner unchanged when only something that it owns has changed.
    public static EntityEntry? Root(EntityEntry entry)
    {
        if (entry.Metadata.FindOwnership() is not { } ownership)
        {
            return entry;
        }

        var key = ownership.Properties.Select(entry.Property).Select(part => entry.State == EntityState.Deleted ? part.OriginalValue : part.CurrentValue);
        var owner = entry.Context.GetService<IUpdateAdapterFactory>().Create().TryGetEntry(ownership.PrincipalKey, [.. key]);
        return owner is null ? null : Root(owner.ToEntityEntry());
    }
}
