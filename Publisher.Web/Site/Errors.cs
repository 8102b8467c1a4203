using System.Data.Common;
using Microsoft.AspNetCore.Diagnostics;

namespace Publisher.Web.Site;

/// <summary>A request is refused for what one field holds.</summary>
internal sealed class FieldException(string field, string message) : BadHttpRequestException(message)
{
    public string Field { get; } = field;
}

/// <summary>Every failure is answered with problem details under /api, and with the error page elsewhere.</summary>
internal static class Errors
{
    public static void UseErrors(this WebApplication app)
    {
        app.UseStatusCodePagesWithReExecute("/error");
        app.UseStatusCodePages(status => status.HttpContext.Request.Path.StartsWithSegments("/api") ? WriteProblemAsync(status.HttpContext) : Task.CompletedTask);

        // Sets the status alone, which leaves the body to the two above.
        app.UseExceptionHandler(new ExceptionHandlerOptions
        {
            ExceptionHandler = _ => Task.CompletedTask,

            // A bare timeout is a save that got no turn at SQLite's write lock.
            StatusCodeSelector = error => error is TimeoutException ? StatusCodes.Status503ServiceUnavailable : StatusOf(error),
            SuppressDiagnosticsCallback = failure => failure.Exception is BadHttpRequestException,
        });
    }

    /// <summary>True while a failed request passes through the pipeline again, on its way to the error page.</summary>
    public static bool IsBeingReported(HttpContext context) => context.Features.Get<IStatusCodeReExecuteFeature>() is not null;

    /// <summary>What happened and what to do, in words that are safe to show to anyone.</summary>
    public static string Describe(HttpContext context) => (context.Response.StatusCode, Failure(context)) switch
    {
        (413, _) => $"The request is larger than {RequestBody.MaxSize / 1024} KiB. Send less.",
        (415, _) => "Send the body as JSON, with the header Content-Type: application/json.",
        (_, BadHttpRequestException refusal) => refusal.Message,
        (400, _) => "The form has expired or did not come from this site. Go back, reload it and try again. Cookies must be allowed.",
        (401, _) => "Send a valid access token in the header Authorization: Bearer.",
        (404, _) => "There is nothing at this address. If it was an employee's, that employee may have been deleted.",
        (405, _) => "This address does not take that HTTP method.",
        (503, _) => "The database is not answering. Try again in a moment.",
        _ => "Something went wrong on our side. The server's log has the details.",
    };

    private static Exception? Failure(HttpContext context) => context.Features.Get<IExceptionHandlerFeature>()?.Error;

    private static int StatusOf(Exception? error) => error switch
    {
        null => StatusCodes.Status500InternalServerError,
        BadHttpRequestException refusal => refusal.StatusCode,
        DbException => StatusCodes.Status503ServiceUnavailable,
        _ => StatusOf(error.InnerException),
    };

    private static Task WriteProblemAsync(HttpContext context) =>
        (Failure(context) is FieldException error
            ? Results.ValidationProblem(new Dictionary<string, string[]> { [error.Field] = [error.Message] })
            : Results.Problem(Describe(context), statusCode: context.Response.StatusCode)).ExecuteAsync(context);
}
