using Hopline.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore;

// Quoted by lib/Hopline.EntityFrameworkCore/README.md.
namespace Docs.Snippets.Packages;

internal sealed record Order(Guid Id, int Quantity);

internal sealed record OrderMessage(Guid Id, int Quantity);

internal sealed class ShopDb(DbContextOptions<ShopDb> options) : DbContext(options)
{
    public static void Register(WebApplicationBuilder builder)
    {
        builder.AddHopline().AddOutbox<ShopDb>();
    }

    protected override void OnModelCreating(ModelBuilder modelBuilder)
    {
        modelBuilder.AddOutbox();
        modelBuilder.Entity<Order>().PublishesChanges(order => new OrderMessage(order.Id, order.Quantity));
    }
}
