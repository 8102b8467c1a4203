using Microsoft.EntityFrameworkCore;

namespace Hopline.EntityFrameworkCore;

/// <summary>Makes a handler's database writes take effect once, however often its message arrives.</summary>
public static class InboxExtensions
{
    /// <summary>Adds the table <c>hopline_inbox</c> to the model.</summary>
    public static ModelBuilder AddInbox(this ModelBuilder modelBuilder) => modelBuilder.Entity<InboxRow>(InboxRow.Configure);
}
