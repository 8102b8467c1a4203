using Microsoft.Extensions.Hosting;

namespace Hopline.EntityFrameworkCore.Tests;

public sealed class ProxyTests
{
    [Theory]
    [InlineData(Engine.Sqlite, false)]
    [InlineData(Engine.Sqlite, true)]
    [InlineData(Engine.Postgres, true)]
    public async Task A_context_with_proxies_publishes_and_its_mapping_can_load_lazily(Engine engine, bool trackChanges)
    {
        await using var store = await Store.CreateAsync(engine, withTables: false);
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Services.AddDbContext<LibraryDb>(options => store.Use(options.UseLazyLoadingProxies().UseChangeTrackingProxies(trackChanges)));
        builder.AddHopline().AddOutbox<LibraryDb>().AddInbox<LibraryDb>();
        using var host = builder.Build();
        await using var scope = host.Services.CreateAsyncScope();
        var db = scope.ServiceProvider.GetRequiredService<LibraryDb>();
        await db.Database.EnsureCreatedAsync();

        db.Add(db.CreateProxy<Book>(book => book.Author = db.CreateProxy<Author>(author => author.Name = "Ada")));
        await db.SaveChangesAsync();
        db.ChangeTracker.Clear();
        var loaded = db.Set<Book>().Single();
        loaded.Title = "Notes";
        await db.SaveChangesAsync();
        db.Remove(loaded);
        db.Enqueue(new("shelf.emptied", "now"));
        await db.SaveChangesAsync();

        var stored = await host.Services.GetRequiredService<OutboxMonitor<LibraryDb>>().GetRecentAsync(5);
        Assert.Equal(
            ["book.created Ada//1", "book.updated Ada/Notes/2", "shelf.emptied now", "book.deleted Ada/Notes/3"],
            stored.Reverse().Select(row => $"{row.Message.RoutingKey} {row.Message.Read<string>()}"));
    }

    public class Author
    {
        public virtual Guid Id { get; set; }

        public virtual string Name { get; set; } = "";
    }

    public class Book
    {
        public virtual Guid Id { get; set; }

        public virtual string Title { get; set; } = "";

        public virtual long Version { get; set; }

        public virtual Author? Author { get; set; }
    }

    private sealed class LibraryDb(DbContextOptions<LibraryDb> options) : DbContext(options)
    {
        protected override void OnModelCreating(ModelBuilder modelBuilder) =>
            modelBuilder.AddOutbox().AddInbox().Entity<Book>().PublishesChanges(book => $"{book.Author!.Name}/{book.Title}/{book.Version}");
    }
}
