using System.Text.RegularExpressions;

namespace Publisher.Web.Tests;

[Collection(nameof(Chromium))]
public sealed class EmployeePagesTests(SqliteApp fixture, Chromium browser) : IClassFixture<SqliteApp>
{
    private readonly PublisherApp app = fixture.App;

    [Fact]
    public async Task A_newcomer_adds_edits_and_deletes_an_employee_and_every_page_on_the_way_is_accessible()
    {
        await using var backend = await Backend.CreateAsync();
        await using var tab = await browser.OpenAsync(await backend.StartAsync(), "/");
        await tab.AssertAccessibleAsync();

        await tab.FollowAsync("Add the first employee");
        await tab.AssertAccessibleAsync();
        await Expect(tab.Field("First name")).ToBeFocusedAsync();
        await tab.Page.Keyboard.TypeAsync("Ada");
        await tab.Page.Keyboard.PressAsync("Tab");
        await tab.Page.Keyboard.TypeAsync("Byron\n");
        await Expect(tab.Notice).ToHaveTextAsync("Added Ada Byron.");
        await tab.AssertAccessibleAsync();
        var guid = Guid.Parse(tab.Page.Url[^36..]);

        await tab.FollowAsync("Edit");
        await tab.AssertAccessibleAsync();
        await tab.Field("Last name").FillAsync("Lovelace");
        await tab.PressAsync("Save changes");
        await Expect(tab.Notice).ToHaveTextAsync("Saved Ada Lovelace.");

        await tab.FollowAsync("Employees");
        await tab.AssertAccessibleAsync();
        await tab.FollowAsync("Delete Ada Lovelace");
        await tab.AssertAccessibleAsync();
        await tab.PressAsync("Delete employee");
        await Expect(tab.Notice).ToHaveTextAsync("Deleted Ada Lovelace.");

        Assert.Equal(404, (await tab.Page.GotoAsync($"/employees/{guid}")).Status);
        await tab.AssertAccessibleAsync();
        Assert.Equal(["created 1 Ada Byron", "updated 2 Ada Lovelace", "deleted 3 Ada Lovelace"], await backend.EventsOfAsync(guid));
    }

    [Fact]
    public async Task Errors_stand_beside_their_fields_and_the_typed_text_is_kept()
    {
        await using var tab = await browser.OpenAsync(app, "/employees/new");

        await tab.Field("Last name").FillAsync(new string('é', 201));
        await tab.PressAsync("Add employee");

        await Expect(tab.Field("First name")).ToHaveAccessibleDescriptionAsync("Enter a first name.");
        await Expect(tab.Field("Last name")).ToHaveAccessibleDescriptionAsync("The last name has 201 characters. Shorten it to 200.");
        await Expect(tab.Field("Last name")).ToHaveValueAsync(new string('é', 201));
        await tab.AssertAccessibleAsync();
    }

    [Fact]
    public async Task An_edit_from_a_stale_tab_shows_both_texts_and_saves_only_when_confirmed()
    {
        var grace = await app.AddAsync("Grace", "Murray");
        await using var tab = await browser.OpenAsync(app, $"{grace.Page}/edit");
        await app.PutAsync(grace, "Grace", "Brewster");

        await tab.Field("Last name").FillAsync("Hopper");
        await tab.PressAsync("Save changes");

        await Expect(tab.Notice).ToContainTextAsync(new Regex("Someone changed this employee.*Brewster", RegexOptions.Singleline));
        await Expect(tab.Field("Last name")).ToHaveValueAsync("Hopper");
        await tab.AssertAccessibleAsync();
        Assert.Equal(2, (await fixture.Backend.EventsOfAsync(grace.Guid)).Count);

        await tab.PressAsync("Save changes");
        await Expect(tab.Notice).ToHaveTextAsync("Saved Grace Hopper.");
    }

    [Fact]
    public async Task An_edit_of_an_employee_who_was_deleted_meanwhile_can_be_added_as_a_new_one()
    {
        var alan = await app.AddAsync("Alan");
        await using var tab = await browser.OpenAsync(app, $"{alan.Page}/edit");
        await app.Http.DeleteAsync(alan.Api);

        await tab.Field("Last name").FillAsync("Turing");
        await tab.PressAsync("Save changes");
        await tab.PressAsync("Add as a new employee");

        await Expect(tab.Notice).ToHaveTextAsync("Added Alan Turing.");
    }

    [Fact]
    public async Task A_delete_from_a_stale_tab_asks_again_with_the_new_name()
    {
        var employee = await app.AddAsync("Before");
        await using var tab = await browser.OpenAsync(app, $"{employee.Page}/delete");
        await app.PutAsync(employee, "After");

        await tab.PressAsync("Delete employee");
        await Expect(tab.Heading).ToHaveTextAsync("Delete After?");
        await tab.PressAsync("Delete employee");

        await Expect(tab.Notice).ToHaveTextAsync("Deleted After.");
    }

    [Fact]
    public async Task A_search_is_kept_from_page_to_page()
    {
        await Task.WhenAll(Enumerable.Range(10, 21).Select(n => app.AddAsync("Émile & Co", $"{n}")));
        await app.AddAsync("Zoe");
        await using var tab = await browser.OpenAsync(app, "/employees");

        await tab.Field("Search by name").FillAsync("émile &");
        await tab.PressAsync("Search");
        await Expect(tab.Field("Pages")).ToContainTextAsync("21 employees · page 1 of 2");
        await tab.FollowAsync("Next");
        await Expect(tab.Rows).ToHaveTextAsync([new Regex("Émile & Co 30")]);

        await tab.Page.GotoAsync(tab.Page.Url.Replace("page=2", "page=9"));
        await Expect(tab.Field("Pages")).ToContainTextAsync("page 2 of 2");
        await tab.Page.GotoAsync("/employees?search=nobody");
        await Expect(tab.Page.Locator("h2")).ToHaveTextAsync("No one matches “nobody”");
    }

    [Fact]
    public async Task Markup_in_a_long_name_stays_text_and_fits_a_phone()
    {
        var employee = await app.AddAsync("<img src=x onerror=alert(1)>\"'", new string('W', 200));
        await using var tab = await browser.OpenAsync(app, employee.Page);
        await tab.Page.SetViewportSizeAsync(360, 720);

        foreach (var path in new[] { employee.Page, $"{employee.Page}/delete", "/employees?search=<img", "/events" })
        {
            await tab.Page.GotoAsync(path);
            await Expect(tab.Page.Locator("main")).ToContainTextAsync("img src=x onerror=alert(1)");
            await Expect(tab.Page.Locator("main img")).ToHaveCountAsync(0);
            Assert.Equal(360, await tab.Page.EvaluateAsync<int>("document.documentElement.scrollWidth"));
        }
    }

    [Fact]
    public async Task Swagger_UI_adds_an_employee_under_the_content_security_policy()
    {
        await using var tab = await browser.OpenAsync(app, "/swagger");

        await tab.Page.Locator(".opblock-post .opblock-summary-control").ClickAsync();
        await tab.PressAsync("Try it out");
        await tab.PressAsync("Execute");

        await Expect(tab.Page.Locator(".live-responses-table .response .response-col_status")).ToHaveTextAsync("201");
        tab.AssertNoScriptOrPolicyErrors();
    }
}
