namespace Publisher.Web.Tests;

/// <summary>The fixtures were written by the first release while its broker was down. They stand for users' data: never regenerate them.</summary>
public sealed class StoredDataTests
{
    private static readonly Guid Ada = new("00000000-0000-7000-8000-000000000001");
    private static readonly Guid Emile = new("00000000-0000-7000-8000-000000000002");
    private static readonly Guid Alan = new("00000000-0000-7000-8000-000000000003");

    [Theory]
    [InlineData("Sqlite")]
    [InlineData("Postgres")]
    public async Task A_database_of_the_first_release_opens_and_its_waiting_events_are_sent(string provider)
    {
        await using var backend = await Backend.CreateAsync(provider);
        var fixtures = Repository.PathTo("tests/Publisher.Web.Tests/Data/Fixtures");
        if (backend.Postgres is { } postgres)
        {
            await postgres.ExecuteAsync(await File.ReadAllTextAsync(Path.Combine(fixtures, "first-release.sql")));
        }
        else
        {
            File.Copy(Path.Combine(fixtures, "first-release.db"), backend.SqliteFile);
        }

        var app = await backend.StartAsync();

        Assert.Equal(["created 1 Ada Byron", "updated 2 Ada Lovelace"], await backend.EventsOfAsync(Ada));
        Assert.Equal(["created 1 Émile Zola"], await backend.EventsOfAsync(Emile));
        Assert.Equal(["created 1 Alan", "deleted 2 Alan"], await backend.EventsOfAsync(Alan));
        var ada = new EmployeeJson(Ada, "Ada", "Lovelace", 2);
        Assert.Equal([ada, new(Emile, "Émile", "Zola", 1)], (await app.ListAsync()).Items);
        Assert.Equal(Emile, Assert.Single((await app.ListAsync("search=ÉMILE")).Items).Guid);

        await app.PutAsync(ada, "Ada", "King");
        await app.AddAsync("Grace");
        await app.Http.PostAsJsonAsync("/api/employees", new { guid = Alan, firstName = "Alan" }).ProblemAsync(HttpStatusCode.Conflict);
        Assert.Equal("updated 3 Ada King", (await backend.EventsOfAsync(Ada))[^1]);
        Assert.Equal(3, (await app.ListAsync()).Total);
    }
}
