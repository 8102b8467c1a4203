using System.Text;
using Microsoft.EntityFrameworkCore.ChangeTracking;
using Shared.Contracts;

namespace Hopline.EntityFrameworkCore.Tests;

public sealed class ChangeEventTests
{
    [Theory]
    [InlineData(Engine.Sqlite, false)]
    [InlineData(Engine.Sqlite, true)]
    [InlineData(Engine.Postgres, false)]
    [InlineData(Engine.Postgres, true)]
    public async Task Creating_updating_and_deleting_each_store_an_event_with_the_next_version(Engine engine, bool async)
    {
        await using var store = await Store.CreateAsync(engine);
        await using var shop = new Shop(store);
        var db = shop.Db();
        async Task<int> SaveAsync() => async ? await db.SaveChangesAsync() : db.SaveChanges();

        var product = db.Add(new Product { Name = "Lamp", Version = 40 }).Entity;
        Assert.Equal(1, await SaveAsync());
        product.Name = "Desk";
        await SaveAsync();
        db.Remove(product);
        await SaveAsync();

        Assert.Equal(["product.created 1", "product.updated 2", "product.deleted 3"], await store.EventsAsync());
        var messages = (await store.RowsAsync()).ConvertAll(row => row.ToMessage());
        Assert.Equal([("Lamp", 1L), ("Desk", 2L), ("Desk", 3L)], messages.Select(message => message.Read<EmployeeMessage>()).Select(body => (body.FirstName, body.Version)));
        Assert.All(messages, message => Assert.Equal(product.Id.ToString(), message.Headers["entity-key"]));
        Assert.Equal(3, messages.DistinctBy(message => message.MessageId).Count());
    }

    [Theory, BothDatabases]
    public async Task A_save_that_changes_no_published_entity_stores_no_event(Engine engine)
    {
        await using var store = await Store.CreateAsync(engine);
        await using var shop = new Shop(store);
        var id = await shop.CreateProductAsync("Lamp");

        await shop.SaveAsync(db => db.Products.Find(id)!.Name = "Lamp");
        await shop.SaveAsync(db => db.Products.Find(id)!.Version = 9);
        await shop.SaveAsync(db => db.Remove(db.Add(new Product()).Entity));
        await shop.SaveAsync(db => db.Add(new Supplier()));

        Assert.Equal(["product.created 1"], await store.EventsAsync());
        Assert.Equal(1, shop.Db().Products.Single().Version);
    }

    [Theory, BothDatabases]
    public async Task An_entity_with_a_composite_key_and_no_version_property_publishes_json(Engine engine)
    {
        await using var store = await Store.CreateAsync(engine);
        await using var shop = new Shop(store);

        await shop.SaveAsync(db => db.Add(new StockLevel { Shelf = 7, Count = 1 }));
        await shop.SaveAsync(db => db.StockLevels.Single().Count = 2);

        Assert.Equal(["stock_level.created 1", "stock_level.updated 2"], await store.EventsAsync());
        var update = (await store.RowsAsync())[1].ToMessage();
        Assert.Equal(("north/7", "application/json", """{"count":2}"""), (update.Headers["entity-key"], update.ContentType, Encoding.UTF8.GetString(update.Body.Span)));
    }

    [Theory, BothDatabases]
    public async Task A_change_to_owned_or_complex_data_is_one_update_of_its_owner(Engine engine)
    {
        await using var store = await Store.CreateAsync(engine);
        await using var shop = new Shop(store);
        await shop.SaveAsync(db => db.Add(new Bundle { Origin = new() { Country = "DK" }, Labels = { new() { Text = "new" } } }));
        Action<Product>[] changes =
        [
            product => product.Origin!.Country = "SE",
            product => product.Origin = new() { Country = "NO" },
            product => product.Origin = null,
            product => product.Labels.AddRange([new() { Text = "a" }, new() { Text = "b" }]),
            product => product.Labels.RemoveAt(0),
            product => product.Size.Width = 3,
        ];

        foreach (var change in changes)
        {
            await shop.SaveAsync(db => change(db.Products.Single()));
        }

        await shop.SaveAsync(db => db.Remove(db.Products.Single()));
        string[] expected = ["product.created 1", .. Enumerable.Range(2, 6).Select(version => $"product.updated {version}"), "product.deleted 8"];
        Assert.Equal(expected, await store.EventsAsync());
    }

    [Theory]
    [InlineData(CascadeTiming.Immediate)]
    [InlineData(CascadeTiming.OnSaveChanges)]
    public async Task Tracked_dependents_that_a_delete_cascades_to_publish_too(CascadeTiming timing)
    {
        await using var store = await Store.CreateAsync(Engine.Sqlite);
        await using var shop = new Shop(store);
        var db = shop.Db();
        db.ChangeTracker.CascadeDeleteTiming = timing;
        var product = db.Add(new Product { Reviews = { new() } }).Entity;
        await db.SaveChangesAsync();

        db.Remove(product);
        await db.SaveChangesAsync();

        Assert.Equal(["product.created 1", "product.deleted 2", "shop.review.created 1", "shop.review.deleted 2"], (await store.EventsAsync()).Order());
    }

    [Theory, BothDatabases]
    public async Task A_key_deleted_and_created_in_one_save_publishes_both_in_that_order(Engine engine)
    {
        await using var store = await Store.CreateAsync(engine);
        await using var shop = new Shop(store);
        await shop.SaveAsync(db => db.Add(new StockLevel { Count = 1 }));

        await shop.SaveAsync(db =>
        {
            db.Remove(db.StockLevels.Single());
            db.Add(new StockLevel { Count = 2 });
        });
        await shop.SaveAsync(db => db.StockLevels.Single().Count = 3);

        Assert.Equal(["stock_level.created 1", "stock_level.deleted 2", "stock_level.created 1", "stock_level.updated 2"], await store.EventsAsync());
    }

    [Theory, BothDatabases]
    public async Task A_large_save_stores_every_event_in_order(Engine engine)
    {
        await using var store = await Store.CreateAsync(engine);
        await using var shop = new Shop(store);

        await shop.SaveAsync(db => db.AddRange(Enumerable.Range(0, 500).Select(shelf => new StockLevel { Shelf = shelf })));

        Assert.Equal(Enumerable.Range(0, 500).Select(shelf => $"north/{shelf}"), (await store.RowsAsync()).Select(row => row.EntityKey));
    }

    [Fact]
    public async Task An_event_draws_its_id_only_once_it_holds_its_entitys_row_lock()
    {
        await using var store = await Store.CreateAsync(Engine.Postgres);
        await using var shop = new Shop(store);
        await shop.SaveAsync(db => db.Add(new StockLevel()));
        var first = shop.Db();
        await using var transaction = await first.Database.BeginTransactionAsync();
        await first.StockLevels.WithoutEvents().ExecuteDeleteAsync();
        await first.Database.ExecuteSqlRawAsync("INSERT INTO stock_levels (\"Store\", \"Shelf\", \"Count\", \"Version\") VALUES ('north', 0, 0, 1)");

        var createAgain = shop.SaveAsync(db => db.Add(new StockLevel()));
        await Eventually.EqualAsync(1L, async () => (long)(await store.Postgres!.ExecuteAsync(
            "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"))!);
        first.Remove(first.StockLevels.Single());
        await first.SaveChangesAsync();
        await transaction.CommitAsync();
        await createAgain;

        Assert.Equal(["stock_level.created 1", "stock_level.deleted 2", "stock_level.created 1"], await store.EventsAsync());
    }
}
