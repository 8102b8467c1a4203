using Hopline.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore;

namespace Docs.Outbox;

public sealed class Order
{
    public Guid Id { get; set; }

    public bool Archived { get; set; }

    public long Version { get; set; }
}

public sealed class ShopDb(DbContextOptions<ShopDb> options) : DbContext(options)
{
    public DbSet<Order> Orders => Set<Order>();

    protected override void OnModelCreating(ModelBuilder modelBuilder)
    {
        modelBuilder.AddOutbox();
        modelBuilder.Entity<Order>().PublishesChanges(order => new { order.Id, order.Version });
    }
}

public static class Usage
{
    public static void Register(IHostApplicationBuilder builder)
    {
        builder.Services.AddDbContextPool<ShopDb>(options => options.UseSqlite("Data Source=shop.db"));
        builder.AddHopline().AddOutbox<ShopDb>();
    }

    public static async Task EnqueueAsync(ShopDb db, Order order)
    {
        db.Enqueue(new OutgoingMessage("invoice.requested", new { OrderId = order.Id }) { Priority = 5 });
        await db.SaveChangesAsync();
    }

    public static async Task DeleteInBulkAsync(ShopDb db)
    {
        await db.Orders.Where(order => order.Archived).WithoutEvents().ExecuteDeleteAsync();
    }
}
