using System.Net;
using Microsoft.AspNetCore.Authentication.Cookies;
using Microsoft.AspNetCore.Authentication.JwtBearer;
using Microsoft.AspNetCore.Authentication.OpenIdConnect;
using Microsoft.AspNetCore.Authorization;
using Microsoft.OpenApi;

namespace Publisher.Web.Site;

/// <summary>Who is served: whoever signs in at the authority, or without one, this machine alone unless anonymous access is on.</summary>
internal static class Access
{
    public static void AddAccess(this WebApplicationBuilder builder)
    {
        var settings = Settings.From(builder.Configuration);
        if (settings.Authority is not { } authority)
        {
            return;
        }

        builder.Services.AddAuthorizationBuilder().SetFallbackPolicy(new AuthorizationPolicyBuilder().RequireAuthenticatedUser().Build());
        var authentication = builder.Services.AddAuthentication(schemes =>
        {
            schemes.DefaultScheme = CookieAuthenticationDefaults.AuthenticationScheme;
            schemes.DefaultChallengeScheme = OpenIdConnectDefaults.AuthenticationScheme;
        });
        authentication.AddCookie(cookie => (cookie.ExpireTimeSpan, cookie.ForwardDefaultSelector) = (TimeSpan.FromHours(8), BearerForApi));
        authentication.AddJwtBearer(bearer =>
        {
            (bearer.Authority, bearer.RequireHttpsMetadata) = (authority.OriginalString, !authority.IsLoopback);
            bearer.Audience = string.IsNullOrEmpty(settings.Audience) ? settings.ClientId : settings.Audience;
        });
        authentication.AddOpenIdConnect(oidc =>
        {
            oidc.ForwardDefaultSelector = BearerForApi;
            (oidc.Authority, oidc.RequireHttpsMetadata) = (authority.OriginalString, !authority.IsLoopback);
            (oidc.ClientId, oidc.ClientSecret) = (settings.ClientId, settings.ClientSecret);
            (oidc.MapInboundClaims, oidc.TokenValidationParameters.NameClaimType) = (false, "name");

            // Coming back by a plain redirect needs no cross-site cookies, which browsers keep only over HTTPS.
            (oidc.ResponseType, oidc.ResponseMode) = ("code", "query");
            oidc.NonceCookie.SameSite = oidc.CorrelationCookie.SameSite = SameSiteMode.Lax;
            oidc.NonceCookie.SecurePolicy = oidc.CorrelationCookie.SecurePolicy = CookieSecurePolicy.SameAsRequest;
            oidc.Events.OnRemoteFailure = _ => throw Forbidden("The sign-in was refused or took too long. Open the employee list to try again.");
        });
        builder.Services.ConfigureSwaggerGen(swagger =>
        {
            swagger.AddSecurityDefinition("bearer", new OpenApiSecurityScheme { Type = SecuritySchemeType.Http, Scheme = "bearer" });
            swagger.AddSecurityRequirement(document => new() { [new("bearer", document)] = [] });
        });
    }

    public static void UseAccess(this WebApplication app)
    {
        if (Settings.From(app.Configuration) is { Authority: null, AllowAnonymous: false })
        {
            app.Use((context, next) => IsLocal(context.Connection.RemoteIpAddress) || Errors.IsBeingReported(context)
                ? next(context)
                : throw Forbidden("This app serves only its own machine. To serve others, set Access__Authority for sign-in, or Access__AllowAnonymous=true."));
        }

        app.UseAuthentication();
        app.UseAuthorization();
    }

    // The API takes no cookie, so another site can't make a signed-in browser call it.
    private static string? BearerForApi(HttpContext context) =>
        context.Request.Path.StartsWithSegments("/api") ? JwtBearerDefaults.AuthenticationScheme : null;

    // A Unix socket has no address.
    private static bool IsLocal(IPAddress? client) => client is null || IPAddress.IsLoopback(client);

    private static BadHttpRequestException Forbidden(string reason) => new(reason, StatusCodes.Status403Forbidden);

    private sealed record Settings(Uri? Authority = null, string? ClientId = null, string? ClientSecret = null, string? Audience = null, bool AllowAnonymous = false)
    {
        public static Settings From(IConfiguration configuration) => (configuration.GetSection("Access").Get<Settings>() ?? new()) switch
        {
            { Authority: null, ClientId.Length: > 0 } =>
                throw new InvalidOperationException("Access__ClientId is set, so set Access__Authority too: the address of your OpenID Connect provider."),
            { Authority: null } open => open,
            { Authority: not ({ IsAbsoluteUri: true } and ({ Scheme: "https" } or { Scheme: "http", IsLoopback: true })) } =>
                throw new InvalidOperationException("Access__Authority must be an https:// address. Plain http:// is accepted on this machine only."),
            { ClientId: null or "" } =>
                throw new InvalidOperationException("Access__Authority is set, so set Access__ClientId too: this app's id at that provider."),
            var signIn => signIn,
        };
    }
}
