using Microsoft.EntityFrameworkCore;
using Publisher.Web.Data;
using Shared.Contracts;

namespace Publisher.Web.Employees;

internal sealed class EmployeeSubscriber(EmployeesDb db)
{
    public const int MaxResults = 100;

    /// <summary>Answers employee.find with those who match every field that is filled in. Names match whole, in any case.</summary>
    public async Task<EmployeeMessageList> FindAsync(EmployeeMessageRequest request, CancellationToken ct)
    {
        var (first, last) = (SearchText.Fold(request.FirstName), SearchText.Fold(request.LastName));
        var candidates = db.Employees.Where(employee => employee.SearchName.StartsWith(first) && employee.SearchName.EndsWith(last));
        if (request.Guid != "")
        {
            var guid = Guid.TryParse(request.Guid, out var parsed) ? parsed : Guid.Empty;
            candidates = candidates.Where(employee => employee.Guid == guid);
        }

        // The search column doesn't say where the first name ends, so the last word on a match is had here.
        var found = await candidates.InNameOrder().AsAsyncEnumerable()
            .Where(employee => Matches(first, employee.FirstName) && Matches(last, employee.LastName))
            .Take(MaxResults)
            .ToListAsync(ct);
        return new() { Records = { found.Select(employee => employee.ToMessage()) } };
    }

    private static bool Matches(string wanted, string name) => wanted == "" || wanted == SearchText.Fold(name);
}
