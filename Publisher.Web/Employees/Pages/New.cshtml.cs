using Microsoft.AspNetCore.Mvc;
using Publisher.Web.Data;

namespace Publisher.Web.Employees;

internal sealed class NewPage(EmployeesDb db) : FormPage
{
    /// <summary>The form carries this, so that submitting it twice makes one employee.</summary>
    public Guid Guid { get; private set; } = Guid.CreateVersion7();

    public async Task<IActionResult> OnPostAsync(Guid guid, CancellationToken ct)
    {
        guid = guid == Guid.Empty ? Guid : guid;
        if (ShowErrors() is { } errors)
        {
            Guid = guid;
            return errors;
        }

        var change = await db.CreateAsync(guid, Name, ct);
        return change is (Outcome.Saved or Outcome.Unchanged, { } employee) ? Confirm(employee, $"Added {employee.FullName}.") : ShowRefusal(change);
    }
}
