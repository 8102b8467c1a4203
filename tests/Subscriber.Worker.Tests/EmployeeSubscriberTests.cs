using Hopline;
using Hopline.Testing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Shared.Contracts;

namespace Subscriber.Worker.Tests;

public sealed class EmployeeSubscriberTests
{
    [Theory]
    [InlineData("created")]
    [InlineData("updated")]
    [InlineData("deleted")]
    public async Task An_event_is_logged_and_acknowledged(string action)
    {
        var log = new LogCapture();
        await using var harness = HoplineHarness.ForProgram<EmployeeSubscriber>(services => services.AddSingleton<ILoggerProvider>(log));

        var handled = await harness.SendAsync(new($"employee.{action}", new EmployeeMessage { FirstName = "Ada", Version = 1 }));

        Assert.Equal(Outcome.Acked, handled.Outcome);
        Assert.Single(log.Containing($$"""Received {{action}} message: { "firstName": "Ada", "version": "1" }"""));
    }

    [Fact]
    public async Task A_body_that_is_no_employee_is_dead_lettered()
    {
        await using var harness = HoplineHarness.ForProgram<EmployeeSubscriber>();

        var handled = await harness.SendAsync(new("employee.created", new byte[] { 0xff }));

        Assert.Equal(Outcome.DeadLettered, handled.Outcome);
        Assert.IsType<MessageDecodeException>(handled.Exception);
    }

    [Fact]
    public async Task The_app_name_is_the_first_word_of_its_queues()
    {
        await using var harness = HoplineHarness.ForProgram<EmployeeSubscriber>(args: "--APP_NAME=audit");

        var handled = await harness.SendAsync(new("employee.created", new EmployeeMessage()), queue: "audit.employee.created");

        Assert.Equal(Outcome.Acked, handled.Outcome);
    }
}
