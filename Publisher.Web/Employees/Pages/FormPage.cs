using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.Mvc.RazorPages;
using Publisher.Web.Data;

namespace Publisher.Web.Employees;

/// <summary>What the forms for a new and an existing employee share.</summary>
internal abstract class FormPage : PageModel
{
    [BindProperty]
    public string? FirstName { get; set; }

    [BindProperty]
    public string? LastName { get; set; }

    public Dictionary<string, string[]> Errors { get; private set; } = [];

    /// <summary>Why the last submit met a conflict, if it did.</summary>
    public Change? Refusal { get; private set; }

    protected EmployeeName Name => new(FirstName, LastName);

    protected PageResult? ShowErrors() =>
        (Errors = Name.Validate()).Count > 0 ? new() { StatusCode = StatusCodes.Status400BadRequest } : null;

    protected PageResult ShowRefusal(Change change)
    {
        Refusal = change;
        return new() { StatusCode = StatusCodes.Status409Conflict };
    }

    protected RedirectToPageResult Confirm(Employee employee, string notice)
    {
        TempData["Notice"] = notice;
        return RedirectToPage("Show", new { guid = employee.Guid });
    }
}
