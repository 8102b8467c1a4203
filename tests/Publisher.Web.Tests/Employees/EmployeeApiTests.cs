using Microsoft.Extensions.Logging;

namespace Publisher.Web.Tests;

public sealed class EmployeeApiOnSqliteTests(SqliteApp fixture) : EmployeeApiTests(fixture), IClassFixture<SqliteApp>;

public sealed class EmployeeApiOnPostgresTests(PostgresApp fixture) : EmployeeApiTests(fixture), IClassFixture<PostgresApp>;

public abstract class EmployeeApiTests(SqliteApp fixture)
{
    private readonly PublisherApp app = fixture.App;
    private readonly Backend backend = fixture.Backend;

    [Fact]
    public async Task An_employee_is_created_read_updated_and_deleted_with_an_event_for_each_change()
    {
        var created = await app.Http.PostAsJsonAsync("/api/employees", new { firstName = " Ada ", lastName = "Byron\n" });
        var ada = await created.ReadAsync<EmployeeJson>(HttpStatusCode.Created);
        Assert.Equal($$"""{"guid":"{{ada.Guid}}","firstName":"Ada","lastName":"Byron","version":1}""", await created.Content.ReadAsStringAsync());
        Assert.Equal((ada.Api, "\"1\""), (created.Headers.Location.OriginalString, created.Headers.ETag.Tag));

        var updated = await app.PutAsync(ada, "Ada", "Lovelace", ifMatch: "\"1\"");
        Assert.Equal(ada with { LastName = "Lovelace", Version = 2 }, await updated.ReadAsync<EmployeeJson>());
        var read = await app.Http.GetAsync(ada.Api);
        Assert.Equal(ada with { LastName = "Lovelace", Version = 2 }, await read.ReadAsync<EmployeeJson>());
        Assert.Equal(("\"2\"", "\"2\""), (updated.Headers.ETag.Tag, read.Headers.ETag.Tag));

        await (await app.Http.DeleteAsync(ada.Api)).ReadAsync(HttpStatusCode.NoContent);
        await app.Http.GetAsync(ada.Api).ProblemAsync(HttpStatusCode.NotFound);
        await app.PutAsync(ada, "Ada").ProblemAsync(HttpStatusCode.NotFound);
        await app.Http.DeleteAsync(ada.Api).ProblemAsync(HttpStatusCode.NotFound);
        Assert.Equal(["created 1 Ada Byron", "updated 2 Ada Lovelace", "deleted 3 Ada Lovelace"], await backend.EventsOfAsync(ada.Guid));
    }

    [Fact]
    public async Task A_guid_makes_one_employee_however_often_it_is_posted()
    {
        var body = new { guid = Guid.NewGuid(), firstName = "Grace" };

        var answers = await Task.WhenAll(Enumerable.Range(0, 20).Select(_ => app.Http.PostAsJsonAsync("/api/employees", body)));

        Assert.Equal([.. Enumerable.Repeat(200, 19), 201], answers.Select(answer => (int)answer.StatusCode).Order());
        await app.Http.PostAsJsonAsync("/api/employees", body with { firstName = "Alan" }).ProblemAsync(HttpStatusCode.Conflict);
        Assert.Equal(["created 1 Grace"], await backend.EventsOfAsync(body.guid));
    }

    [Fact]
    public async Task A_late_repeat_of_the_post_does_not_bring_a_deleted_employee_back()
    {
        var alan = await app.AddAsync("Alan");
        await app.Http.DeleteAsync(alan.Api);

        var problem = await app.Http.PostAsJsonAsync("/api/employees", alan).ProblemAsync(HttpStatusCode.Conflict);

        Assert.Contains("was deleted", problem.Detail);
        Assert.Equal(["created 1 Alan", "deleted 2 Alan"], await backend.EventsOfAsync(alan.Guid));
    }

    [Fact]
    public async Task Unchanged_values_keep_the_version_and_publish_nothing()
    {
        var edsger = await app.AddAsync("Edsger", "Dijkstra");

        Assert.Equal(edsger, await (await app.PutAsync(edsger, "Edsger ", "Dijkstra")).ReadAsync<EmployeeJson>());
        Assert.Single(await backend.EventsOfAsync(edsger.Guid));
    }

    [Theory]
    [InlineData("\"2\"", 200)]
    [InlineData("\"1\", \"2\"", 200)]
    [InlineData("*", 200)]
    [InlineData("\"1\"", 412)]
    [InlineData("W/\"2\"", 412)]
    [InlineData("2", 400)]
    public async Task If_Match_guards_updates_and_deletes(string ifMatch, int status)
    {
        var (updated, deleted) = (await app.AddAsync("A"), await app.AddAsync("A"));
        await Task.WhenAll(app.PutAsync(updated, "B"), app.PutAsync(deleted, "B"));

        var put = await app.PutAsync(updated, "C", ifMatch: ifMatch);
        var delete = await app.SendAsync(HttpMethod.Delete, deleted.Api, null, ("If-Match", ifMatch));

        Assert.Equal((status, status == 200 ? 204 : status), ((int)put.StatusCode, (int)delete.StatusCode));
        Assert.Equal(status == 200 ? "C" : "B", (await app.Http.GetFromJsonAsync<EmployeeJson>(updated.Api)).FirstName);
    }

    [Fact]
    public async Task Fifty_writers_of_one_employee_all_succeed_and_the_last_one_wins()
    {
        var shared = await app.AddAsync("Start");

        var answers = await Task.WhenAll(Enumerable.Range(0, 50).Select(async n => await (await app.PutAsync(shared, $"F{n}", $"L{n}")).ReadAsync<EmployeeJson>()));

        var inOrder = answers.OrderBy(answer => answer.Version).ToList();
        Assert.Equal(Enumerable.Range(2, 50), inOrder.Select(answer => (int)answer.Version));
        Assert.Equal(inOrder[^1], await app.Http.GetFromJsonAsync<EmployeeJson>(shared.Api));
        Assert.Equal(inOrder.Select(x => $"updated {x.Version} {x.FirstName} {x.LastName}"), (await backend.EventsOfAsync(shared.Guid)).Skip(1));
    }

    [Fact]
    public async Task Of_writers_with_the_same_If_Match_one_wins()
    {
        var shared = await app.AddAsync("Start");

        var answers = await Task.WhenAll(Enumerable.Range(0, 20).Select(n => app.PutAsync(shared, $"F{n}", ifMatch: "\"1\"")));

        Assert.Equal([200, .. Enumerable.Repeat(412, 19)], answers.Select(answer => (int)answer.StatusCode).Order());
    }

    [Fact]
    public async Task Fifty_writers_at_once_get_no_error_and_the_total_stays_exact()
    {
        var before = (await app.ListAsync()).Total;
        var logged = app.Logs.Entries.Count;

        await Task.WhenAll(Enumerable.Range(0, 50).Select(async n =>
        {
            var (kept, dropped) = (await app.AddAsync("Kept"), await app.AddAsync("Dropped"));
            await (await app.PutAsync(kept, $"Kept {n}")).ReadAsync(HttpStatusCode.OK);
            await (await app.Http.DeleteAsync(dropped.Api)).ReadAsync(HttpStatusCode.NoContent);
        }));

        var all = await app.ListAsync("pageSize=1000");
        Assert.Equal((before + 50, before + 50), (all.Total, all.Items.Length));
        Assert.DoesNotContain(app.Logs.Entries.Skip(logged), entry => entry.Level >= LogLevel.Error);
    }

    [Theory]
    [InlineData("Émile", "Zola", "émile", true)]
    [InlineData("Émile", "Zola", "  EMILE   zo", true)]
    [InlineData("Émile", "Zola", "e\u0301mile", true)]
    [InlineData("Οδυσσέας", "Ελύτης", "ΟΔΥΣΣΕΑΣ ΕΛΥΤΗΣ", true)]
    [InlineData("Софья", "Ковалевская", "КОВАЛЕВ", true)]
    [InlineData("秀樹", "湯川", "湯川", true)]
    [InlineData("Carl", "Gauß", "GAUSS", true)]
    [InlineData("Mary\u00a0Jo", "O’Neil–Day", "mary jo o'neil-day", true)]
    [InlineData("100%", "a_b\\c", "0% a_b\\", true)]
    [InlineData("Percy", "Shelley", "P%y", false)]
    [InlineData("Percy", "Shelley", "P_rcy", false)]
    [InlineData("Percy", "Shelley", "Percy\0", false)]
    [InlineData("Percy", "Shelley", "' OR ''='", false)]
    public async Task Search_ignores_case_and_accents_and_has_no_wildcards(string first, string last, string search, bool found)
    {
        var employee = await app.AddAsync(first, last);

        var list = await app.ListAsync($"search={Uri.EscapeDataString(search)}");

        Assert.Equal(found, list.Items.Contains(employee));
        Assert.Equal(list.Items.Length, list.Total);
    }

    [Fact]
    public async Task The_list_comes_in_name_order_a_page_at_a_time()
    {
        await Task.WhenAll(new[] { "Zoe", "émile", "Bea", "adam", "Fay" }.Select(name => app.AddAsync(name, "Paged")));

        var pages = await Task.WhenAll(new[] { 1, 2, 3, int.MaxValue }.Select(page => app.ListAsync($"search=paged&pageSize=2&page={page}")));

        Assert.Equal(["adam Bea", "émile Fay", "Zoe", ""], pages.Select(page => string.Join(' ', page.Items.Select(item => item.FirstName))));
        Assert.Equal((5, 2, 2), (pages[1].Total, pages[1].Page, pages[1].PageSize));
    }

    [Theory]
    [InlineData(0x20000, 0x2A000)]
    [InlineData(0x1D15E, 0x1D165)] // Each of these becomes up to three characters when normalised for the index.
    public async Task The_longest_names_fit(int from, int to)
    {
        var random = new Random(1);
        string Longest() => string.Concat(Enumerable.Range(0, 200).Select(_ => char.ConvertFromUtf32(random.Next(from, to))));
        var (first, last) = (Longest(), Longest());

        var stored = await app.Http.GetFromJsonAsync<EmployeeJson>((await app.AddAsync(first, last)).Api);

        Assert.Equal((first, last), (stored.FirstName, stored.LastName));
    }
}
