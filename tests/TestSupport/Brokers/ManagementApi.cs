using System.Net;
using System.Net.Http.Headers;
using System.Net.Http.Json;
using System.Text.Json.Nodes;

namespace TestSupport;

/// <summary>RabbitMQ's HTTP API. Paths are relative to /api/. Its counts lag by seconds; its definitions don't.</summary>
public sealed class ManagementApi(Uri address)
{
    private static readonly HttpClient Http = new()
    {
        DefaultRequestHeaders = { Authorization = new AuthenticationHeaderValue("Basic", Convert.ToBase64String("guest:guest"u8)) },
    };

    /// <summary>Null if there is no such thing.</summary>
    public Task<JsonNode?> GetAsync(string path) => SendAsync(HttpMethod.Get, path);

    public Task PutAsync(string path, object? body = null) => SendAsync(HttpMethod.Put, path, body ?? new { });

    /// <summary>Succeeds also if there is no such thing.</summary>
    public Task DeleteAsync(string path) => SendAsync(HttpMethod.Delete, path);

    private async Task<JsonNode?> SendAsync(HttpMethod method, string path, object? body = null)
    {
        using var request = new HttpRequestMessage(method, new Uri(address, $"/api/{path}"));
        request.Content = body is null ? null : JsonContent.Create(body);
        using var response = await Http.SendAsync(request);
        var text = await response.Content.ReadAsStringAsync();
        if (response.IsSuccessStatusCode)
        {
            return text.Length == 0 ? null : JsonNode.Parse(text);
        }

        return response.StatusCode == HttpStatusCode.NotFound && method != HttpMethod.Put
            ? null
            : throw new HttpRequestException($"{method} /api/{path} answered {(int)response.StatusCode}: {text}");
    }
}
