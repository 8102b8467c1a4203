using Microsoft.Playwright;

namespace Publisher.Web.Tests;

[CollectionDefinition(nameof(Chromium))]
public sealed class OneBrowser : ICollectionFixture<Chromium>;

/// <summary>One browser process for all the tests that need one.</summary>
public sealed class Chromium : IAsyncLifetime
{
    private IPlaywright playwright;
    private IBrowser browser;

    public async Task InitializeAsync()
    {
        playwright = await Playwright.CreateAsync();
        browser = await playwright.Chromium.LaunchAsync(new() { ExecutablePath = InstalledBrowser.Find(), Args = InstalledBrowser.Arguments });
        SetDefaultExpectTimeout((float)Eventually.Deadline.TotalMilliseconds);
    }

    public Task<Tab> OpenAsync(PublisherApp app, string path) => OpenAsync(app.Url + path);

    /// <summary>Opens a page in a window with no cookies.</summary>
    public async Task<Tab> OpenAsync(string url)
    {
        var context = await browser.NewContextAsync(new() { BaseURL = url });
        context.SetDefaultTimeout((float)Eventually.Deadline.TotalMilliseconds);
        var tab = new Tab(await context.NewPageAsync());
        await tab.Page.GotoAsync(url);
        return tab;
    }

    public async Task DisposeAsync()
    {
        await browser.DisposeAsync();
        playwright.Dispose();
    }
}
