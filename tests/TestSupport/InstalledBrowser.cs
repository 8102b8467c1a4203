namespace TestSupport;

/// <summary>The machine's own Chromium or Chrome, for Playwright to drive.</summary>
public static class InstalledBrowser
{
    private static readonly string[] Names = ["chromium", "chromium-browser", "google-chrome", "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"];

    public static IReadOnlyList<string> Arguments { get; } = ["--disable-gpu", "--disable-quic"];

    /// <summary>The program in HOPLINE_TEST_BROWSER, or else the first one found on the PATH.</summary>
    public static string Find() =>
        Environment.GetEnvironmentVariable("HOPLINE_TEST_BROWSER")
        ?? Environment.GetEnvironmentVariable("PATH")!.Split(Path.PathSeparator)
            .SelectMany(folder => Names.Select(name => Path.Combine(folder, name))).FirstOrDefault(File.Exists)
        ?? throw new InvalidOperationException("This test needs Chromium. Install it, or set HOPLINE_TEST_BROWSER to its path.");
}
