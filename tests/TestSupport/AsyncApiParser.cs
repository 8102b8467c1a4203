namespace TestSupport;

/// <summary>The official parser, from npm. scripts/test installs it.</summary>
public static class AsyncApiParser
{
    /// <summary>The document's errors and warnings, one a line.</summary>
    public static async Task<string> ProblemsAsync(string document)
    {
        using var folder = new TempFolder();
        await File.WriteAllTextAsync(folder.PathTo("asyncapi.json"), document);
        return await AppProcess.RunAsync("node", [Repository.PathTo("tests/asyncapi/check.js"), folder.PathTo("asyncapi.json")]);
    }
}
