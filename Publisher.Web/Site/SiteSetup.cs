using System.Text.Encodings.Web;
using System.Text.Unicode;

namespace Publisher.Web.Site;

/// <summary>What every page and API call shares: the address, limits, security headers and error answers.</summary>
internal static class SiteSetup
{
    public static void AddSite(this WebApplicationBuilder builder)
    {
        // Not in appsettings.json, where it would override ASPNETCORE_URLS.
        if (string.IsNullOrEmpty(builder.Configuration["urls"] + builder.Configuration["http_ports"] + builder.Configuration["https_ports"]))
        {
            builder.WebHost.UseUrls("http://localhost:3001");
        }

        builder.Services.AddRazorPages(pages => pages.RootDirectory = "/");
        builder.Services.AddWebEncoders(encoders => encoders.TextEncoderSettings = new TextEncoderSettings(UnicodeRanges.All));
        builder.Services.AddProblemDetails();
        builder.Services.AddEndpointsApiExplorer().AddSwaggerGen(swagger => swagger.SupportNonNullableReferenceTypes());
    }

    public static void UseSite(this WebApplication app)
    {
        app.Use(AddSecurityHeaders);
        app.UseErrors();
        app.Use((context, next) => Errors.IsBeingReported(context) ? next(context) : RequestBody.CheckAsync(context, next));
        app.UseStaticFiles();
        app.UseRouting();
    }

    private static Task AddSecurityHeaders(HttpContext context, RequestDelegate next)
    {
        var swagger = context.Request.Path.StartsWithSegments("/swagger") ? "; style-src 'self' 'unsafe-inline'; img-src 'self' data:" : "";

        // Set late, because an error answer starts by clearing the headers.
        context.Response.OnStarting(() =>
        {
            var headers = context.Response.Headers;
            headers.ContentSecurityPolicy = $"default-src 'self'; base-uri 'none'; object-src 'none'; frame-ancestors 'none'{swagger}";
            headers.XContentTypeOptions = "nosniff";
            headers["Referrer-Policy"] = "same-origin";
            return Task.CompletedTask;
        });
        return next(context);
    }
}
