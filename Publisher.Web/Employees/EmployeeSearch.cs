using Microsoft.EntityFrameworkCore;
using Publisher.Web.Data;

namespace Publisher.Web.Employees;

internal sealed record EmployeeResponse(Guid Guid, string FirstName, string LastName, long Version)
{
    public static EmployeeResponse From(Employee employee) => new(employee.Guid, employee.FirstName, employee.LastName, employee.Version);
}

internal sealed record EmployeeList(IReadOnlyList<EmployeeResponse> Items, int Total, int Page, int PageSize);

internal static class EmployeeSearch
{
    public const int DefaultPageSize = 20;
    public const int MaxPageSize = 1000;

    /// <summary>One page, in name order, of the employees whose full name contains the search text.</summary>
    public static async Task<EmployeeList> SearchAsync(this EmployeesDb db, string? search, int page, int pageSize, CancellationToken ct)
    {
        (page, pageSize) = (Math.Max(page, 1), Math.Clamp(pageSize, 1, MaxPageSize));
        var text = SearchText.Fold(search ?? "");
        var matches = text == "" ? db.Employees : db.Employees.Where(employee => employee.SearchName.Contains(text));
        var total = text == "" ? await db.Headcount.SumAsync(part => part.Count, ct) : await matches.CountAsync(ct);

        // Asking for no more than there are lets the scan stop at the last match.
        var skipped = (page - 1L) * pageSize;
        var items = skipped >= total ? [] : await matches.InNameOrder()
            .Skip((int)skipped).Take(Math.Min(pageSize, total - (int)skipped))
            .Select(employee => EmployeeResponse.From(employee))
            .ToListAsync(ct);
        return new(items, total, page, pageSize);
    }

    public static IQueryable<Employee> InNameOrder(this IQueryable<Employee> employees) =>
        employees.AsNoTracking().OrderBy(employee => employee.SearchName).ThenBy(employee => employee.Guid);
}
