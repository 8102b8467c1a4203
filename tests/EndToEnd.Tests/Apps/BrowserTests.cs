using Microsoft.Playwright;

namespace EndToEnd.Tests;

public class BrowserTests : StackTest
{
    [Fact]
    public async Task An_employee_saved_changed_and_deleted_in_the_browser_appears_in_the_workers_log()
    {
        var starting = Publisher.StartAsync();
        var worker = await StartWorkerAsync();
        await starting;
        using var playwright = await Playwright.CreateAsync();
        await using var browser = await playwright.Chromium.LaunchAsync(new() { ExecutablePath = InstalledBrowser.Find(), Args = InstalledBrowser.Arguments, Timeout = 90_000 });
        var page = await browser.NewPageAsync();
        page.SetDefaultTimeout(90_000);

        await page.GotoAsync(Publisher.Api.Address);
        await page.GetByRole(AriaRole.Link, new() { Name = "New employee" }).First.ClickAsync();
        await page.GetByLabel("First name").FillAsync("Ada");
        await page.GetByLabel("Last name").FillAsync("Lovelace");
        await page.GetByLabel("Last name").PressAsync("Enter");
        var created = await worker.WaitForLineAsync("Received created message");
        var id = worker.Received()[0].Id;
        Assert.EndsWith($$"""Received created message: { "guid": "{{id}}", "firstName": "Ada", "lastName": "Lovelace", "version": "1" }""", created);

        await page.GetByRole(AriaRole.Link, new() { Name = "Edit" }).ClickAsync();
        await page.GetByLabel("Last name").FillAsync("King");
        await page.GetByLabel("Last name").PressAsync("Enter");
        Assert.EndsWith($$"""{ "guid": "{{id}}", "firstName": "Ada", "lastName": "King", "version": "2" }""", await worker.WaitForLineAsync("Received updated message"));

        await page.GetByRole(AriaRole.Link, new() { Name = "Delete" }).ClickAsync();
        await page.GetByRole(AriaRole.Button, new() { Name = "Delete" }).ClickAsync();
        Assert.EndsWith($$"""{ "guid": "{{id}}", "firstName": "Ada", "lastName": "King", "version": "3" }""", await worker.WaitForLineAsync("Received deleted message"));
        Assert.Equal(3, worker.Received().Count);
    }
}
