using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Http;

namespace Publisher.Web.Tests;

public static partial class Responses
{
    public static async Task<string> ReadAsync(this HttpResponseMessage response, HttpStatusCode status)
    {
        var body = await response.Content.ReadAsStringAsync();
        Assert.True(response.StatusCode == status, $"Expected {status}, got {response.StatusCode}: {body}");
        return body;
    }

    public static async Task<T> ReadAsync<T>(this HttpResponseMessage response, HttpStatusCode status = HttpStatusCode.OK) =>
        System.Text.Json.JsonSerializer.Deserialize<T>(await response.ReadAsync(status), System.Text.Json.JsonSerializerOptions.Web);

    public static async Task<HttpValidationProblemDetails> ProblemAsync(this Task<HttpResponseMessage> call, HttpStatusCode status)
    {
        using var response = await call;
        var problem = await response.ReadAsync<HttpValidationProblemDetails>(status);
        Assert.Equal("application/problem+json", response.Content.Headers.ContentType?.MediaType);
        Assert.Equal((int)status, problem.Status);
        return problem;
    }

    /// <summary>A page's form as a browser would submit it: its hidden fields, and these names.</summary>
    public static async Task<Dictionary<string, string>> FillFormAsync(this HttpClient http, string path, string firstName, string lastName = "") =>
        new(HiddenField().Matches(await http.GetStringAsync(path)).ToDictionary(field => field.Groups["name"].Value, field => field.Groups["value"].Value))
        {
            ["firstName"] = firstName,
            ["lastName"] = lastName,
        };

    public static Task<HttpResponseMessage> SubmitAsync(this HttpClient http, string path, Dictionary<string, string> form) =>
        http.PostAsync(path, new FormUrlEncodedContent(form));

    [GeneratedRegex("""<input(?=[^>]* type="hidden")(?=[^>]* name="(?<name>[^"]*)")[^>]* value="(?<value>[^"]*)"[^>]*>""")]
    private static partial Regex HiddenField();
}
