namespace Publisher.Web.Tests;

/// <summary>What a browser can't be made to send on cue.</summary>
public sealed class EmployeeFormTests(SqliteApp fixture) : IClassFixture<SqliteApp>
{
    private const string New = "/employees/new";

    private readonly HttpClient http = fixture.App.Http;

    [Fact]
    public async Task A_double_submit_makes_one_employee_and_one_event()
    {
        var form = await http.FillFormAsync(New, "Ada", "Lovelace");

        var answers = await Task.WhenAll(http.SubmitAsync(New, form), http.SubmitAsync(New, form));

        Assert.All(answers, answer => Assert.Equal($"/employees/{form["guid"]}", answer.Headers.Location?.OriginalString));
        Assert.Equal(["created 1 Ada Lovelace"], await fixture.Backend.EventsOfAsync(Guid.Parse(form["guid"])));
    }

    [Fact]
    public async Task A_used_form_with_new_text_keeps_that_text_and_gets_a_new_guid()
    {
        var form = await http.FillFormAsync(New, "First");
        await http.SubmitAsync(New, form);

        var page = await (await http.SubmitAsync(New, new(form) { ["firstName"] = "Second" })).ReadAsync(HttpStatusCode.Conflict);

        Assert.Contains("has already added", page);
        Assert.Contains("value=\"Second\"", page);
        Assert.DoesNotContain($"value=\"{form["guid"]}\"", page);
    }

    [Fact]
    public async Task A_double_submit_of_an_edit_is_no_conflict()
    {
        var employee = await fixture.App.AddAsync("Before");
        var form = await http.FillFormAsync($"{employee.Page}/edit", "After");

        await http.SubmitAsync($"{employee.Page}/edit", form);

        await (await http.SubmitAsync($"{employee.Page}/edit", form)).ReadAsync(HttpStatusCode.Found);
        Assert.Equal(["created 1 Before", "updated 2 After"], await fixture.Backend.EventsOfAsync(employee.Guid));
    }

    [Theory]
    [InlineData("a%00b")]
    [InlineData("a%07b")]
    [InlineData("%C9mile")]
    public async Task A_control_character_or_broken_Unicode_gets_a_400_that_names_the_field(string encoded)
    {
        var body = await new FormUrlEncodedContent(await http.FillFormAsync(New, "Ada")).ReadAsStringAsync() + encoded;

        var answer = await http.PostAsync(New, new StringContent(body, null, "application/x-www-form-urlencoded"));

        Assert.Contains("The last name has a control character or broken Unicode", await answer.ReadAsync(HttpStatusCode.BadRequest));
    }

    [Fact]
    public async Task No_form_is_taken_without_its_antiforgery_token()
    {
        var employee = await fixture.App.AddAsync("Safe");

        foreach (var path in new[] { New, $"{employee.Page}/edit", $"{employee.Page}/delete", "/events?handler=ResendAll" })
        {
            var answer = await http.SubmitAsync(path, new() { ["firstName"] = "Forged", ["version"] = "1" });
            Assert.Contains("did not come from this site", await answer.ReadAsync(HttpStatusCode.BadRequest));
        }

        Assert.Equal(employee, await http.GetFromJsonAsync<EmployeeJson>(employee.Api));
        Assert.Equal(0, (await fixture.App.ListAsync("search=forged")).Total);
    }
}
