using Hopline.EntityFrameworkCore;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.Mvc.RazorPages;
using Publisher.Web.Data;

namespace Publisher.Web.Events;

internal sealed class EventsPage(OutboxMonitor<EmployeesDb> outbox) : PageModel
{
    [BindProperty(SupportsGet = true)]
    public OutboxEventState? State { get; set; }

    public IReadOnlyList<EventRow> Recent { get; private set; } = [];

    public async Task OnGetAsync(CancellationToken ct) =>
        Recent = [.. (await outbox.GetRecentAsync(EventFeed.Rows, state: State, cancellationToken: ct)).Select(EventRow.From)];

    public async Task<IActionResult> OnPostResendAsync(long id, CancellationToken ct) =>
        Confirm(await outbox.ResendAsync(id, ct) ? "The event is on its way again." : "That event is already waiting, or is no longer kept.");

    public async Task<IActionResult> OnPostResendAllAsync(CancellationToken ct) => Confirm(await outbox.ResendAllWithoutSubscriberAsync(ct) switch
    {
        1 => "1 event is on its way again.",
        var count => $"{count:N0} events are on their way again.",
    });

    private RedirectToPageResult Confirm(string notice)
    {
        TempData["Notice"] = notice;
        return RedirectToPage();
    }
}
