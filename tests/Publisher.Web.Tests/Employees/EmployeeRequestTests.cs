using System.Text;

namespace Publisher.Web.Tests;

public sealed class EmployeeRequestTests(SqliteApp fixture) : IClassFixture<SqliteApp>
{
    private const string Emile = """{"firstName":"Émile","lastName":"Zola"}""";

    private readonly PublisherApp app = fixture.App;

    [Theory]
    [InlineData("""{"FirstName":"Émile","LASTNAME":"Zola"}""")]
    [InlineData("""{"first_name":"Émile","last_name":"Zola","guid":null,"other":[1]}""")]
    [InlineData("\uFEFF" + Emile + "\r\n")]
    public async Task Json_is_read_as_its_sender_meant_it(string json) => await AssertAddsEmileAsync(Encoding.UTF8.GetBytes(json));

    [Theory]
    [InlineData("utf-16", "application/json")]
    [InlineData("utf-16BE", "application/json")]
    [InlineData("iso-8859-1", "application/json; charset=iso-8859-1")]
    [InlineData("windows-1252", "application/json; charset=windows-1252")]
    [InlineData("utf-8", "application/json; charset=\"UTF-8\"")]
    [InlineData("utf-8", "application/json; charset=utf8")]
    [InlineData("utf-8", "application/json; charset=us-ascii")]
    [InlineData("utf-8", "application/json; charset=utf-7")]
    public async Task An_encoding_that_is_marked_or_declared_is_followed(string name, string contentType)
    {
        var encoding = CodePagesEncodingProvider.Instance.GetEncoding(name) ?? Encoding.GetEncoding(name);

        await AssertAddsEmileAsync([.. encoding.Preamble, .. encoding.GetBytes(Emile)], contentType);
    }

    [Theory]
    [InlineData("""{"lastName":"Zola"}""", "firstName")]
    [InlineData("""{"firstName":" \u00a0\u200b"}""", "firstName")]
    [InlineData("""{"firstName":"A\u0000da"}""", "firstName")]
    [InlineData("""{"firstName":"Ada","lastName":"Love\nlace"}""", "lastName")]
    [InlineData("""{"firstName":"Ada","lastName":"\u001b[31m"}""", "lastName")]
    [InlineData("""{"firstName":"Ada","lastName":"\ud800"}""", "lastName")]
    [InlineData("""{"firstName":"Ada\ufffe"}""", "firstName")]
    [InlineData("""{"firstName":7}""", "firstName")]
    [InlineData("""{"firstName":"Ada","FirstName":"Eve"}""", "firstName")]
    [InlineData("""{"firstName":"Ada","guid":"7"}""", "guid")]
    [InlineData("""{"firstName":"Ada","guid":"00000000-0000-0000-0000-000000000000"}""", "guid")]
    public async Task A_bad_value_is_refused_by_the_name_of_its_field(string json, string field) =>
        Assert.Equal([field], (await PostAsync(Encoding.UTF8.GetBytes(json)).ProblemAsync(HttpStatusCode.BadRequest)).Errors.Keys);

    [Fact]
    public async Task Bytes_that_are_not_UTF8_are_refused_rather_than_guessed_at()
    {
        var problem = await PostAsync(Encoding.Latin1.GetBytes(Emile)).ProblemAsync(HttpStatusCode.BadRequest);

        Assert.Contains("UTF-8", problem.Errors["firstName"][0]);
    }

    [Fact]
    public async Task An_update_is_held_to_the_same_rules_and_cannot_change_the_guid()
    {
        var ada = await app.AddAsync("Ada");

        var problem = await app.Http.PutAsJsonAsync(ada.Api, new EmployeeJson(Guid.NewGuid(), "", new string('x', 201), 1)).ProblemAsync(HttpStatusCode.BadRequest);

        Assert.Equal(["firstName", "lastName", "guid"], problem.Errors.Keys);
        Assert.Equal("The last name has 201 characters. Shorten it to 200.", problem.Errors["lastName"][0]);
    }

    [Theory]
    [InlineData("")]
    [InlineData("null")]
    [InlineData("[]")]
    [InlineData("{\"firstName\":")]
    [InlineData("{\"\\ud800\":1}")]
    public async Task A_body_that_is_not_a_JSON_object_is_told_what_to_look_like(string body) =>
        Assert.Contains("one JSON object", (await PostAsync(Encoding.UTF8.GetBytes(body)).ProblemAsync(HttpStatusCode.BadRequest)).Detail);

    [Theory]
    [InlineData("application/x-www-form-urlencoded")]
    [InlineData(null)]
    public async Task A_body_that_is_not_labelled_as_JSON_is_told_which_header_to_send(string? contentType) =>
        Assert.Contains("application/json", (await PostAsync(Encoding.UTF8.GetBytes(Emile), contentType).ProblemAsync(HttpStatusCode.UnsupportedMediaType)).Detail);

    [Theory]
    [InlineData(null)]
    [InlineData("chunked")]
    public async Task A_body_over_64_KiB_gets_413(string? transferEncoding)
    {
        Task<HttpResponseMessage> SendAsync(string path, string type, int size) =>
            app.SendAsync(HttpMethod.Post, path, new StringContent("""{"firstName":"Ada"}""".PadRight(size), null, type), ("Transfer-Encoding", transferEncoding));

        await (await SendAsync("/api/employees", "application/json", 65_536)).ReadAsync(HttpStatusCode.Created);
        Assert.Contains("64 KiB", (await SendAsync("/api/employees", "application/json", 65_537).ProblemAsync(HttpStatusCode.RequestEntityTooLarge)).Detail);
        Assert.Contains("64 KiB", await (await SendAsync("/employees/new", "application/x-www-form-urlencoded", 5_000_000)).ReadAsync(HttpStatusCode.RequestEntityTooLarge));
    }

    [Theory]
    [InlineData("search=&page=&pageSize=", 1, 20)]
    [InlineData("page=-3&pageSize=0", 1, 1)]
    [InlineData("page=2&pageSize=5000", 2, 1000)]
    public async Task Paging_that_is_missing_or_out_of_range_is_answered_with_the_values_used(string query, int page, int pageSize)
    {
        var list = await app.ListAsync(query);

        Assert.Equal((page, pageSize), (list.Page, list.PageSize));
    }

    [Fact]
    public async Task Paging_that_is_not_a_number_is_refused() =>
        Assert.Equal(["pageSize"], (await app.Http.GetAsync("/api/employees?pageSize=all").ProblemAsync(HttpStatusCode.BadRequest)).Errors.Keys);

    [Fact]
    public async Task Unknown_addresses_and_methods_get_problem_details_whatever_the_caller_accepts()
    {
        await app.SendAsync(HttpMethod.Get, "/api/employees/7", null, ("Accept", "text/html")).ProblemAsync(HttpStatusCode.NotFound);
        await app.SendAsync(HttpMethod.Patch, "/api/employees").ProblemAsync(HttpStatusCode.MethodNotAllowed);
    }

    private Task<HttpResponseMessage> PostAsync(byte[] body, string? contentType = "application/json")
    {
        var content = new ByteArrayContent(body);
        content.Headers.ContentType = contentType is null ? null : System.Net.Http.Headers.MediaTypeHeaderValue.Parse(contentType);
        return app.Http.PostAsync("/api/employees", content);
    }

    private async Task AssertAddsEmileAsync(byte[] body, string contentType = "application/json")
    {
        var employee = await (await PostAsync(body, contentType)).ReadAsync<EmployeeJson>(HttpStatusCode.Created);
        Assert.Equal(("Émile", "Zola"), (employee.FirstName, employee.LastName));
    }
}
