using System.Collections.Concurrent;
using Deque.AxeCore.Playwright;
using Microsoft.Playwright;

namespace Publisher.Web.Tests;

/// <summary>A page, addressed the way a user sees it.</summary>
public sealed class Tab : IAsyncDisposable
{
    private readonly ConcurrentQueue<string> faults = new();

    public Tab(IPage page)
    {
        Page = page;
        page.PageError += (_, error) => faults.Enqueue(error);
        page.Console += (_, message) =>
        {
            if (message.Text.Contains("Content Security Policy", StringComparison.Ordinal))
            {
                faults.Enqueue(message.Text);
            }
        };
    }

    public IPage Page { get; }

    public ILocator Heading => Page.Locator("h1");

    public ILocator Notice => Page.Locator(".notice:visible");

    public ILocator Rows => Page.Locator("tbody tr");

    public ILocator Field(string label) => Page.GetByLabel(label);

    public Task PressAsync(string button) => Page.GetByRole(AriaRole.Button, new() { Name = button, Exact = true }).First.ClickAsync();

    public Task FollowAsync(string link) => Page.GetByRole(AriaRole.Link, new() { Name = link, Exact = true }).First.ClickAsync();

    public void AssertNoScriptOrPolicyErrors() => Assert.Empty(faults);

    /// <summary>Runs axe in light at desktop width and in dark at phone width, where nothing may stick out sideways.</summary>
    public async Task AssertAccessibleAsync()
    {
        await Page.WaitForLoadStateAsync();
        AssertNoScriptOrPolicyErrors();
        foreach (var (scheme, width) in new[] { (ColorScheme.Dark, 360), (ColorScheme.Light, 1280) })
        {
            await Page.EmulateMediaAsync(new() { ColorScheme = scheme });
            await Page.SetViewportSizeAsync(width, 720);
            var violations = (await Page.RunAxe()).Violations.SelectMany(rule => rule.Nodes.Select(node => $"{rule.Id}: {node.Html}")).ToList();
            Assert.True(violations.Count == 0, $"{Page.Url} in {scheme}:\n{string.Join('\n', violations)}");
            Assert.InRange(await Page.EvaluateAsync<int>("document.documentElement.scrollWidth"), 0, width);
        }
    }

    public async ValueTask DisposeAsync() => await Page.Context.CloseAsync();
}
