using Hopline.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore;

namespace Docs.Inbox;

public sealed class Badge
{
    public Guid Id { get; set; }

    public required string Employee { get; set; }
}

public sealed class BadgesDb(DbContextOptions<BadgesDb> options) : DbContext(options)
{
    public DbSet<Badge> Badges => Set<Badge>();

    protected override void OnModelCreating(ModelBuilder modelBuilder) => modelBuilder.AddInbox();
}

public sealed class EmployeeSubscriber(BadgesDb db)
{
    public void Created(EmployeeMessage employee) => db.Badges.Add(new Badge { Employee = employee.Guid });
}

public static class Usage
{
    public static void Register(IHostApplicationBuilder builder)
    {
        builder.Services.AddDbContext<BadgesDb>(options => options.UseSqlite("Data Source=badges.db"));
        builder.AddHopline()
            .AddInbox<BadgesDb>()
            .DrawRoutes(routes => routes.DefaultRoutesFor<EmployeeSubscriber>()
                .UseMiddleware(stack => stack.Use<InboxMiddleware<BadgesDb>>()));
    }
}
