using Hopline.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore;
using Shared.Contracts;

namespace Examples;

// A copy of Publisher.Web's employees. The ordered route keeps each employee's events in order,
// and the inbox makes each take effect once, so the handlers need no checks of their own.
internal static class EmployeeDirectory
{
    public static Task? Run(string[] role) => role switch
    {
        [] => FollowAsync(),
        ["list"] => ListAsync(),
        _ => null,
    };

    private static async Task FollowAsync()
    {
        await ListAsync();
        await App.ServeAsync(App.StartAsync("directory", "directory", Configure, exchange: "events"));
    }

    private static void Configure(HoplineBuilder hopline)
    {
        hopline.Services.AddDbContext<DirectoryDb>();
        hopline.AddInbox<DirectoryDb>().DrawRoutes(routes => routes
            .OrderedRoutesFor<EmployeeSubscriber>()
            .UseMiddleware(stack => stack.Use<InboxMiddleware<DirectoryDb>>()));
    }

    private static async Task ListAsync()
    {
        await using var db = new DirectoryDb(new DbContextOptions<DirectoryDb>());
        await db.Database.EnsureCreatedAsync();
        Console.WriteLine($"The directory holds {await db.Entries.CountAsync()} employee(s).");
        await foreach (var entry in db.Entries.OrderBy(entry => entry.Name).AsAsyncEnumerable())
        {
            Console.WriteLine($"  {entry.Name}: {entry.Events} event(s)");
        }
    }
}

// No handler saves: the inbox does, in one transaction with the message's id.
internal sealed class EmployeeSubscriber(DirectoryDb db, Output output)
{
    public Task CreatedAsync(EmployeeMessage employee) => UpdatedAsync(employee);

    public async Task UpdatedAsync(EmployeeMessage employee)
    {
        // For someone hired before the directory first ran, an update is the first that we hear.
        var entry = await db.Entries.FindAsync(employee.Guid) ?? db.Add(new Entry { Id = employee.Guid }).Entity;
        entry.Name = $"{employee.FirstName} {employee.LastName}".Trim();
        entry.Events++;
        output.Print($"Storing {entry.Name}, version {employee.Version}.");
    }

    public async Task DeletedAsync(EmployeeMessage employee)
    {
        await db.Entries.Where(entry => entry.Id == employee.Guid).ExecuteDeleteAsync();
        output.Print($"Removing {employee.FirstName}.");
    }
}

internal sealed class Entry
{
    public required string Id { get; init; }

    public string Name { get; set; } = "";

    // A count, which a duplicate would spoil.
    public int Events { get; set; }
}

internal sealed class DirectoryDb(DbContextOptions<DirectoryDb> options) : DbContext(options)
{
    public DbSet<Entry> Entries => Set<Entry>();

    protected override void OnConfiguring(DbContextOptionsBuilder optionsBuilder) =>
        optionsBuilder.UseSqlite(Environment.GetEnvironmentVariable("ConnectionStrings__Directory") ?? "Data Source=directory.db");

    protected override void OnModelCreating(ModelBuilder modelBuilder) => modelBuilder.AddInbox();
}
