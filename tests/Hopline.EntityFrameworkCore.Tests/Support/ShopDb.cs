using Shared.Contracts;

namespace Hopline.EntityFrameworkCore.Tests;

public sealed class ShopDb(DbContextOptions<ShopDb> options) : DbContext(options)
{
    public DbSet<Product> Products => Set<Product>();

    public DbSet<StockLevel> StockLevels => Set<StockLevel>();

    public DbSet<Supplier> Suppliers => Set<Supplier>();

    protected override void OnModelCreating(ModelBuilder modelBuilder)
    {
        modelBuilder.AddOutbox().AddInbox();

        // "Products" sorts before the outbox and "stock_levels" after it, which is the order that EF itself would write in.
        var product = modelBuilder.Entity<Product>().PublishesChanges(product => product.ToMessage());
        product.HasIndex(product => product.Code).IsUnique();
        product.OwnsOne(product => product.Origin);
        product.OwnsMany(product => product.Labels, labels => labels.HasKey(label => label.Id));
        product.ComplexProperty(product => product.Size);
        modelBuilder.Entity<Bundle>();
        modelBuilder.Entity<Review>().PublishesChanges(review => new { review.Text }, resource: "shop.review");
        modelBuilder.Entity<StockLevel>().ToTable("stock_levels").PublishesChanges(level => new { level.Count }).HasKey(level => new { level.Store, level.Shelf });
    }
}

public class Product
{
    public Guid Id { get; set; }

    public string Name { get; set; } = "";

    public string? Code { get; set; }

    public long Version { get; set; }

    public Origin? Origin { get; set; }

    public Size Size { get; set; } = new();

    public List<Label> Labels { get; } = [];

    public List<Review> Reviews { get; } = [];

    public Supplier? Supplier { get; set; }

    public EmployeeMessage ToMessage() =>
        Name == "unmappable" ? throw new FormatException("No message for this one.") : new() { Guid = Id.ToString(), FirstName = Name, Version = Version };
}

public sealed class Bundle : Product;

public sealed class Origin
{
    public required string Country { get; set; }
}

public sealed class Size
{
    public int Width { get; set; }
}

public sealed class Label
{
    public Guid Id { get; set; }

    public required string Text { get; set; }
}

public sealed class Review
{
    public Guid Id { get; set; }

    public Guid ProductId { get; set; }

    public string Text { get; set; } = "";
}

/// <summary>Has a composite key and no version property.</summary>
public sealed class StockLevel
{
    public string Store { get; set; } = "north";

    public int Shelf { get; set; }

    public int Count { get; set; }
}

/// <summary>Publishes nothing.</summary>
public sealed class Supplier
{
    public int Id { get; set; }

    public string Name { get; set; } = "";
}
