using Hopline.EntityFrameworkCore;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.Mvc.RazorPages;
using Publisher.Web.Data;
using Publisher.Web.Events;

namespace Publisher.Web.Employees;

internal sealed class ShowPage(EmployeesDb db, OutboxMonitor<EmployeesDb> outbox) : PageModel
{
    public Employee Employee { get; private set; } = null!;

    public IReadOnlyList<EventRow> Recent { get; private set; } = [];

    public async Task<IActionResult> OnGetAsync(Guid guid, CancellationToken ct)
    {
        if (await db.Employees.FindAsync([guid], ct) is not { } employee)
        {
            return NotFound();
        }

        Employee = employee;
        Recent = [.. (await outbox.GetRecentAsync(10, guid.ToString(), cancellationToken: ct)).Select(EventRow.From)];
        return Page();
    }
}
