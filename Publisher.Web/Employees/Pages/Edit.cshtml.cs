using Microsoft.AspNetCore.Mvc;
using Publisher.Web.Data;

namespace Publisher.Web.Employees;

internal sealed class EditPage(EmployeesDb db) : FormPage
{
    /// <summary>The version that the user has seen, and so may overwrite.</summary>
    [BindProperty]
    public long Version { get; set; }

    public async Task<IActionResult> OnGetAsync([FromRoute] Guid guid, CancellationToken ct)
    {
        if (await db.Employees.FindAsync([guid], ct) is not { } employee)
        {
            return NotFound();
        }

        (FirstName, LastName, Version) = (employee.FirstName, employee.LastName, employee.Version);
        return Page();
    }

    public async Task<IActionResult> OnPostAsync([FromRoute] Guid guid, CancellationToken ct)
    {
        if (ShowErrors() is { } errors)
        {
            return errors;
        }

        var change = await db.RenameAsync(guid, Name, version => version == Version, ct);

        // A double submit conflicts with itself, which is nothing to tell the user about.
        if (change.Employee is { } employee && Name.IsNameOf(employee))
        {
            return Confirm(employee, change.Outcome == Outcome.Unchanged ? "Nothing was changed." : $"Saved {employee.FullName}.");
        }

        Version = change.Employee?.Version ?? 0;
        return ShowRefusal(change);
    }
}
