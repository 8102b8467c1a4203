using System.Data.Common;
using System.Transactions;
using Microsoft.EntityFrameworkCore.Diagnostics;

namespace Hopline.EntityFrameworkCore.Tests;

public sealed class SavepointTests
{
    [Theory]
    [InlineData(Engine.Postgres, true, false)]
    [InlineData(Engine.Postgres, true, true)]
    [InlineData(Engine.Postgres, false, true)]
    [InlineData(Engine.Sqlite, true, true)]
    [InlineData(Engine.Sqlite, false, false)]
    public async Task A_transaction_that_commits_after_a_conflict_keeps_no_part_of_that_save(Engine engine, bool ambient, bool async)
    {
        await using var store = await Store.CreateAsync(engine);
        await using var shop = new Shop(store, new() { Context = options => options.ConfigureWarnings(warnings => warnings.Ignore(RelationalEventId.AmbientTransactionWarning)) });
        await shop.SaveAsync(db => db.AddRange(new Product { Name = "Lamp" }, new StockLevel()));
        var db = shop.Db();
        db.Database.AutoSavepointsEnabled = ambient;
        (db.Products.Single().Name, db.StockLevels.Single().Count) = ("Desk", 1);
        await shop.SaveAsync(other => other.StockLevels.Single().Count = 2);
        async Task<int> SaveAsync() => async ? await db.SaveChangesAsync() : db.SaveChanges();

        using (var scope = ambient ? new TransactionScope(TransactionScopeAsyncFlowOption.Enabled) : null)
        using (var transaction = ambient ? null : db.Database.BeginTransaction())
        {
            await Assert.ThrowsAsync<DbUpdateConcurrencyException>(SaveAsync);
            db.ChangeTracker.Clear();
            db.StockLevels.Single().Count = 3;
            await SaveAsync();
            transaction?.Commit();
            scope?.Complete();
        }

        Assert.Equal(("Lamp", ambient), (shop.Db().Products.Single().Name, db.Database.AutoSavepointsEnabled));
        Assert.Equal(["stock_level.updated 2", "stock_level.updated 3"], (await store.EventsAsync())[2..]);
    }

    [Theory, BothDatabases]
    public async Task A_transaction_that_commits_after_a_cancelled_save_keeps_no_part_of_it(Engine engine)
    {
        await using var store = await Store.CreateAsync(engine);
        using var cancellation = new CancellationTokenSource();
        await using var shop = new Shop(store, new() { Context = options => options.AddInterceptors(new AfterCommand(cancellation.Cancel)) });
        var db = shop.Db();
        await using var transaction = await db.Database.BeginTransactionAsync();

        db.Add(new Product());
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => db.SaveChangesAsync(cancellation.Token));
        await transaction.CommitAsync();

        Assert.Empty(shop.Db().Products);
        Assert.Empty(await store.EventsAsync());
    }

    private sealed class AfterCommand(Action then) : DbCommandInterceptor
    {
        public override ValueTask<InterceptionResult> DataReaderClosingAsync(DbCommand command, DataReaderClosingEventData eventData, InterceptionResult result)
        {
            then();
            return new(result);
        }
    }
}
