namespace Packaging.Tests;

internal static class Dotnet
{
    /// <summary>Runs the SDK, in English and without leaving a build server behind, and returns its output.</summary>
    public static Task<string> RunAsync(string folder, params string[] arguments) => AppProcess.RunAsync(
        "dotnet", arguments, new() { ["DOTNET_CLI_UI_LANGUAGE"] = "en", ["MSBUILDDISABLENODEREUSE"] = "1", ["UseSharedCompilation"] = "false" }, folder);
}
