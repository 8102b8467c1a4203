namespace Docs.Snippets.Failures;

internal sealed class EmployeeSubscriber
{
    public Task CreatedAsync(EmployeeMessage employee, MessageContext context) =>
        employee.FirstName.Length == 0 ? context.RejectAsync("An employee needs a first name.") : context.AckAsync();
}

internal sealed class PageOnCall(ILogger<PageOnCall> log) : IErrorHook
{
    public Task ReportAsync(HandlerFailure failure, CancellationToken cancellationToken)
    {
        if (failure.RetryDelay is null)
        {
            log.LogCritical(failure.Exception, "{Queue} gave up on a message", failure.Message.Queue);
        }

        return Task.CompletedTask;
    }
}

internal static class Wiring
{
    public static void Routes(HoplineBuilder hopline, RouteSet routes)
    {
        routes.DefaultRoutesFor<EmployeeSubscriber>().RetryDelays(TimeSpan.FromSeconds(10), TimeSpan.FromMinutes(5));

        routes.DefaultRoutesFor<EmployeeSubscriber>().Acknowledge(AckMode.Manual);

        hopline.AddErrorHook<PageOnCall>();
    }
}
