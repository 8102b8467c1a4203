using Microsoft.EntityFrameworkCore.Diagnostics;

namespace Hopline.EntityFrameworkCore.Tests;

public sealed class LateInterceptorTests
{
    [Fact]
    public Task A_change_that_is_vetoed_after_its_event_was_made_fails_the_save() => AssertRefusedAsync(
        db => db.Products.Single().Name = "Desk",
        db => db.Entry(db.Products.Single()).State = EntityState.Unchanged);

    [Fact]
    public Task Owned_data_that_changes_after_the_events_were_made_fails_the_save() => AssertRefusedAsync(
        _ => { },
        db => db.Products.Single().Labels.Add(new() { Text = "late" }));

    [Fact]
    public Task A_change_that_follows_a_save_inside_the_save_fails_it() => AssertRefusedAsync(
        _ => { },
        db =>
        {
            db.SaveChanges();
            db.Products.Single().Name = "Desk";
        });

    private static async Task AssertRefusedAsync(Action<ShopDb> change, Action<ShopDb> lateChange)
    {
        await using var store = await Store.CreateAsync(Engine.Sqlite);
        var late = new OnSaving();
        await using var shop = new Shop(store, new() { Hopline = hopline => hopline.Services.ConfigureDbContext<ShopDb>(options => options.AddInterceptors(late)) });
        await shop.CreateProductAsync("Lamp");

        late.Change = lateChange;
        var error = await Assert.ThrowsAsync<InvalidOperationException>(() => shop.SaveAsync(db => change((ShopDb)db.Add(new Supplier()).Context)));

        Assert.StartsWith("A Product was changed after", error.Message);
        Assert.Equal(["product.created 1"], await store.EventsAsync());
        var product = shop.Db().Products.Single();
        Assert.Equal(("Lamp", 0), (product.Name, product.Labels.Count));
    }

    private sealed class OnSaving : SaveChangesInterceptor
    {
        public Action<ShopDb>? Change { get; set; }

        public override ValueTask<InterceptionResult<int>> SavingChangesAsync(
            DbContextEventData eventData, InterceptionResult<int> result, CancellationToken cancellationToken = default)
        {
            Change?.Invoke((ShopDb)eventData.Context!);
            return new(result);
        }
    }
}
