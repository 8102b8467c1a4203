using System.Buffers.Text;
using System.Collections.Concurrent;
using System.Security.Cryptography;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.IdentityModel.JsonWebTokens;
using Microsoft.IdentityModel.Tokens;

namespace Publisher.Web.Tests;

/// <summary>An OpenID Connect provider with one user and one client: discovery, keys, and the code flow with PKCE.</summary>
public sealed class IdentityProvider : IAsyncLifetime
{
    public const string ClientId = "publisher";
    public const string ClientSecret = "sample secret";

    private readonly WebApplication server = LoopbackServer.Create();
    private readonly RsaSecurityKey key = NewKey();
    private readonly ConcurrentDictionary<string, (string Nonce, string Challenge)> codes = new();

    public string Url => field ??= server.Urls.Single();

    public static RsaSecurityKey NewKey() => new(RSA.Create(2048)) { KeyId = "only" };

    public string Token(string audience, TimeSpan? lifetime = null, SecurityKey? signedWith = null, string nonce = "") =>
        new JsonWebTokenHandler().CreateToken(new SecurityTokenDescriptor
        {
            Issuer = Url,
            Audience = audience,
            NotBefore = DateTime.UtcNow.AddDays(-1),
            Expires = DateTime.UtcNow + (lifetime ?? TimeSpan.FromHours(1)),
            Claims = new Dictionary<string, object> { ["sub"] = "1", ["name"] = "Ada Lovelace", ["nonce"] = nonce },
            SigningCredentials = new(signedWith ?? key, SecurityAlgorithms.RsaSha256),
        });

    public Task InitializeAsync()
    {
        var publicKey = key.Rsa.ExportParameters(includePrivateParameters: false);
        server.MapGet("/.well-known/openid-configuration", () =>
            new { issuer = Url, authorization_endpoint = $"{Url}/authorize", token_endpoint = $"{Url}/token", jwks_uri = $"{Url}/keys" });
        server.MapGet("/keys", () =>
            new { keys = new[] { new { kty = "RSA", kid = key.KeyId, n = Base64Url.EncodeToString(publicKey.Modulus), e = Base64Url.EncodeToString(publicKey.Exponent) } } });
        server.MapGet("/authorize", Authorize);
        server.MapPost("/token", RedeemAsync);
        return server.StartAsync();
    }

    public async Task DisposeAsync() => await server.DisposeAsync();

    private IResult Authorize(HttpRequest request)
    {
        var code = Guid.NewGuid().ToString();
        codes[code] = (request.Query["nonce"], request.Query["code_challenge"]);
        var back = $"{request.Query["redirect_uri"]}?state={request.Query["state"]}";
        return Results.Content($"<a href='{back}&code={code}'>Allow</a> <a href='{back}&error=access_denied'>Deny</a>", "text/html");
    }

    private async Task<IResult> RedeemAsync(HttpRequest request)
    {
        var form = await request.ReadFormAsync();
        var proof = Base64Url.EncodeToString(SHA256.HashData(Encoding.ASCII.GetBytes(form["code_verifier"].ToString())));
        return codes.TryRemove(form["code"], out var grant) && grant.Challenge == proof && form["client_secret"] == ClientSecret
            ? Results.Json(new { token_type = "Bearer", access_token = Token("api"), id_token = Token(ClientId, nonce: grant.Nonce) })
            : Results.BadRequest(new { error = "invalid_grant" });
    }
}
