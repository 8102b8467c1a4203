using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.Mvc.RazorPages;
using Publisher.Web.Data;

namespace Publisher.Web.Employees;

internal sealed class DeletePage(EmployeesDb db) : PageModel
{
    public Employee Employee { get; private set; } = null!;

    public async Task<IActionResult> OnGetAsync(Guid guid, CancellationToken ct) =>
        await db.Employees.FindAsync([guid], ct) is { } employee ? Ask(employee, StatusCodes.Status200OK) : NotFound();

    public async Task<IActionResult> OnPostAsync(Guid guid, long version, CancellationToken ct)
    {
        var change = await db.DeleteAsync(guid, current => current == version, ct);
        if (change is (Outcome.Conflict, { } changed))
        {
            return Ask(changed, StatusCodes.Status409Conflict);
        }

        TempData["Notice"] = change.Employee is { } deleted ? $"Deleted {deleted.FullName}." : "That employee has been deleted.";
        return RedirectToPage("List");
    }

    private PageResult Ask(Employee employee, int status)
    {
        Employee = employee;
        return new() { StatusCode = status };
    }
}
