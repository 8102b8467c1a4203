namespace Hopline.EntityFrameworkCore.Tests;

public sealed class BulkChangeTests
{
    [Theory, BothDatabases]
    public async Task Bulk_changes_to_a_published_entity_are_refused_with_the_way_out(Engine engine)
    {
        await using var store = await Store.CreateAsync(engine);
        await using var shop = new Shop(store);
        await shop.SaveAsync(db => db.AddRange(new Product { Name = "Lamp" }, new StockLevel()));
        var db = shop.Db();

        InvalidOperationException[] errors =
        [
            await Assert.ThrowsAsync<InvalidOperationException>(() => db.Products.ExecuteUpdateAsync(set => set.SetProperty(product => product.Name, "x"))),
            Assert.Throws<InvalidOperationException>(() => db.StockLevels.ExecuteDelete()),
            Assert.Throws<InvalidOperationException>(() =>
                db.Products.Select(product => new { product, product.Name }).ExecuteUpdate(set => set.SetProperty(pair => pair.product.Name, "x"))),
            Assert.Throws<InvalidOperationException>(() => db.Products.SelectMany(product => product.Labels).ExecuteDelete()),
        ];

        Assert.All(errors, error => Assert.Contains(".WithoutEvents()", error.Message));
        Assert.StartsWith("ExecuteDelete would change StockLevel", errors[1].Message);
        Assert.Equal(("Lamp", 1), (db.Products.Single().Name, db.StockLevels.Count()));
    }

    [Theory, BothDatabases]
    public async Task Bulk_changes_run_when_they_are_intended_or_only_read_a_published_entity(Engine engine)
    {
        await using var store = await Store.CreateAsync(engine);
        await using var shop = new Shop(store);
        await shop.SaveAsync(db => db.AddRange(new Product(), new Supplier()));
        var db = shop.Db();

        Assert.Equal(1, await db.Suppliers.Where(supplier => db.Products.Any()).ExecuteDeleteAsync());
        Assert.Equal(1, await db.Products.WithoutEvents().ExecuteUpdateAsync(set => set.SetProperty(product => product.Name, "x")));
        Assert.Equal(1, await db.Products.WithoutEvents().Where(product => product.Name == "x").ExecuteDeleteAsync());

        Assert.Equal(["product.created 1"], await store.EventsAsync());
    }
}
