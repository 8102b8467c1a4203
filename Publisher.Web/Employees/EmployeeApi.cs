using Microsoft.AspNetCore.Http.HttpResults;
using Microsoft.AspNetCore.Mvc;
using Microsoft.Net.Http.Headers;
using Publisher.Web.Data;
using Publisher.Web.Site;

namespace Publisher.Web.Employees;

internal static class EmployeeApi
{
    public static void MapEmployeeApi(this WebApplication app)
    {
        var api = app.MapGroup("/api/employees").WithTags("Employees");

        api.MapGet("/", (EmployeesDb db, string? search, string? page, string? pageSize, CancellationToken ct) =>
                db.SearchAsync(search, Number(page, nameof(page)) ?? 1, Number(pageSize, nameof(pageSize)) ?? EmployeeSearch.DefaultPageSize, ct))
            .WithSummary("List or search employees, in name order").ProducesValidationProblem();
        api.MapPost("/", CreateAsync)
            .WithSummary("Add an employee. With a guid, the call is safe to repeat").Accepts<EmployeeRequest>("application/json").ProducesProblem(409);
        api.MapGet("/{guid:guid}", GetAsync)
            .WithSummary("Get an employee").ProducesProblem(404);
        api.MapPut("/{guid:guid}", RenameAsync)
            .WithSummary("Replace an employee's names").Accepts<EmployeeRequest>("application/json").ProducesProblem(404).ProducesProblem(412);
        api.MapDelete("/{guid:guid}", DeleteAsync)
            .WithSummary("Delete an employee").ProducesProblem(404).ProducesProblem(412);
    }

    private static async Task<Results<Created<EmployeeResponse>, Ok<EmployeeResponse>, ValidationProblem, ProblemHttpResult>> CreateAsync(
        EmployeeRequest body, EmployeesDb db, HttpResponse response, CancellationToken ct)
    {
        if (body.ToName().Validate() is { Count: > 0 } errors)
        {
            return TypedResults.ValidationProblem(errors);
        }

        return await db.CreateAsync(body.Guid, body.ToName(), ct) switch
        {
            (Outcome.Saved, { } employee) => TypedResults.Created($"/api/employees/{employee.Guid}", response.Tag(employee)),
            (Outcome.Unchanged, { } employee) => TypedResults.Ok(response.Tag(employee)),
            (Outcome.Conflict, _) => TypedResults.Problem($"Employee {body.Guid} exists with other names. Change them with PUT, or use a new guid.", statusCode: 409),
            _ => TypedResults.Problem($"Employee {body.Guid} was deleted, and a guid is never used twice. Use a new one.", statusCode: 409),
        };
    }

    private static async Task<Results<Ok<EmployeeResponse>, ProblemHttpResult>> GetAsync(Guid guid, EmployeesDb db, HttpResponse response, CancellationToken ct) =>
        await db.Employees.FindAsync([guid], ct) is { } employee ? TypedResults.Ok(response.Tag(employee)) : NotFound(guid);

    private static async Task<Results<Ok<EmployeeResponse>, ValidationProblem, ProblemHttpResult>> RenameAsync(
        Guid guid, EmployeeRequest body, [FromHeader(Name = "If-Match")] string? ifMatch, EmployeesDb db, HttpResponse response, CancellationToken ct)
    {
        var errors = body.ToName().Validate();
        if (body.Guid is not null && body.Guid != guid)
        {
            errors["guid"] = ["This differs from the guid in the address, and a guid can't be changed. Leave it out."];
        }

        return errors.Count > 0 ? TypedResults.ValidationProblem(errors) : await db.RenameAsync(guid, body.ToName(), Precondition(ifMatch), ct) switch
        {
            (Outcome.Conflict, { } employee) => Stale(employee),
            (_, { } employee) => TypedResults.Ok(response.Tag(employee)),
            _ => NotFound(guid),
        };
    }

    private static async Task<Results<NoContent, ProblemHttpResult>> DeleteAsync(
        Guid guid, [FromHeader(Name = "If-Match")] string? ifMatch, EmployeesDb db, CancellationToken ct) =>
        await db.DeleteAsync(guid, Precondition(ifMatch), ct) switch
        {
            (Outcome.Saved, _) => TypedResults.NoContent(),
            (Outcome.Conflict, { } employee) => Stale(employee),
            _ => NotFound(guid),
        };

    private static Predicate<long> Precondition(string? ifMatch) =>
        ifMatch is null ? _ => true
        : EntityTagHeaderValue.TryParseStrictList([ifMatch], out var tags)
            ? version => tags.Any(tag => tag.Equals(EntityTagHeaderValue.Any) || tag.Compare(ETag(version), useStrongComparison: true))
            : throw new FieldException("If-Match", "Give the ETag with its quotes, as in If-Match: \"3\".");

    // Bound as text, because the framework refuses an empty "page=", which forms and URL templates send.
    private static int? Number(string? text, string name) =>
        string.IsNullOrEmpty(text) ? null : int.TryParse(text, out var number) ? number : throw new FieldException(name, $"Give {name} as a whole number.");

    private static EntityTagHeaderValue ETag(long version) => new($"\"{version}\"");

    private static EmployeeResponse Tag(this HttpResponse response, Employee employee)
    {
        response.GetTypedHeaders().ETag = ETag(employee.Version);
        return EmployeeResponse.From(employee);
    }

    private static ProblemHttpResult NotFound(Guid guid) => TypedResults.Problem($"There is no employee {guid}.", statusCode: 404);

    private static ProblemHttpResult Stale(Employee employee) =>
        TypedResults.Problem($"The employee has changed, and its ETag is now {ETag(employee.Version)}. Get it again, then repeat your change.", statusCode: 412);
}
