using System.Web;
using Microsoft.Extensions.Primitives;

namespace Publisher.Web.Site;

internal static class RequestBody
{
    public const int MaxSize = 64 * 1024;

    public static async Task CheckAsync(HttpContext context, RequestDelegate next)
    {
        // Kestrel's own limit closes the connection, and a client that is still sending then never sees the 413.
        var request = context.Request;
        if ((request.ContentLength ?? await MeasureAsync(request)) > MaxSize)
        {
            context.Response.StatusCode = StatusCodes.Status413PayloadTooLarge;
            return;
        }

        // The built-in form reader fails a whole form for one NUL, and passes bytes that aren't UTF-8 as "%C9".
        if (request.ContentType?.StartsWith("application/x-www-form-urlencoded", StringComparison.OrdinalIgnoreCase) == true)
        {
            using var reader = new StreamReader(request.Body);
            var fields = HttpUtility.ParseQueryString(await reader.ReadToEndAsync(context.RequestAborted));
            request.Form = new FormCollection(fields.AllKeys.OfType<string>()
                .ToDictionary(key => key, key => new StringValues(fields.GetValues(key)), StringComparer.OrdinalIgnoreCase));
        }

        await next(context);
    }

    private static async Task<long> MeasureAsync(HttpRequest request)
    {
        var ahead = (await request.BodyReader.ReadAtLeastAsync(MaxSize + 1, request.HttpContext.RequestAborted)).Buffer;
        var length = ahead.Length;
        request.BodyReader.AdvanceTo(ahead.Start);
        return length;
    }
}
