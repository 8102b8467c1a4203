using System.Text.Json;
using System.Text.RegularExpressions;

namespace EndToEnd.Tests;

/// <summary>What a Dockerfile stage would hold and run.</summary>
public sealed record Image(string Folder, string User, string[] EntryPoint, string[] HealthCheck, Dictionary<string, string?> Variables);

/// <summary>
/// Follows the Dockerfile with no Docker engine: each stage is a folder, into which only the files that it names
/// are copied, and its dotnet commands run there.
/// </summary>
public sealed partial class Images : IAsyncLifetime, IDisposable
{
    private readonly TempFolder stages = new();
    private readonly Dictionary<string, Image> images = [];
    private readonly Regex[] ignored = [.. File.ReadLines(Repository.PathTo(".dockerignore")).Select(ToRegex)];

    public Image this[string target] => images[target];

    public async Task InitializeAsync()
    {
        var stage = "";
        foreach (var line in File.ReadAllText(Repository.PathTo("Dockerfile")).Replace("\\\n", "").Split('\n').Where(line => line is not ("" or ['#', ..])))
        {
            var words = line.Split(' ', StringSplitOptions.RemoveEmptyEntries);
            stage = words is ["FROM", _, "AS", var name] ? name : stage;
            images[stage] = await ApplyAsync(images.GetValueOrDefault(stage)!, words, line);
        }
    }

    public Task DisposeAsync() => Task.CompletedTask;

    public void Dispose() => stages.Dispose();

    private static Regex ToRegex(string pattern) => new($"^{Regex.Escape(pattern).Replace(@"\*\*/", "(.*/)?").Replace(@"\*", "[^/]*")}$");

    private static string[] ExecForm(string line) => JsonSerializer.Deserialize<string[]>(line[line.IndexOf('[')..])!;

    [GeneratedRegex("^ENV (\\w+)=\"(.*)\"$")]
    private static partial Regex Env();

    private async Task<Image> ApplyAsync(Image image, string[] words, string line)
    {
        switch (words)
        {
            case ["FROM", var parent, "AS", var name]:
                var basis = images.GetValueOrDefault(parent) ?? new Image("", "root", [], [], []);
                return basis with { Folder = Directory.CreateDirectory(stages.PathTo(name)).FullName, Variables = new(basis.Variables) };
            case ["COPY", "--from=build", var source, "./"]:
                Copy(stages.PathTo("build"), Path.GetRelativePath("/src", source), image.Folder);
                return image;
            case ["COPY", .. var sources, var target]:
                Array.ForEach(sources, source => Copy(Repository.Root, source, Path.Combine(image.Folder, target)));
                return image;
            case ["RUN", "dotnet", ..]:
                // Build servers would keep the output open after the command has ended.
                await AppProcess.RunAsync("sh", ["-c", line[4..]], new() { ["MSBUILDDISABLENODEREUSE"] = "1", ["UseSharedCompilation"] = "false" }, image.Folder);
                return image;
            case ["ENV", ..] when Env().Match(line) is { Success: true } variable:
                image.Variables[variable.Groups[1].Value] = variable.Groups[2].Value;
                return image;
            case ["USER", var user]:
                return image with { User = user };
            case ["ENTRYPOINT", ..]:
                return image with { EntryPoint = ExecForm(line) };
            case ["HEALTHCHECK", ..]:
                return image with { HealthCheck = ExecForm(line) };
            case ["WORKDIR" or "EXPOSE", _] or ["RUN", "mkdir", ..]:
                return image;
            default:
                throw new NotSupportedException($"Teach this test to follow the Dockerfile's line: {line}");
        }
    }

    // As in Docker, a folder's contents are copied, not the folder itself.
    private void Copy(string context, string source, string targetFolder)
    {
        Directory.CreateDirectory(targetFolder);
        var path = Path.Combine(context, source);
        if (!Directory.Exists(path))
        {
            File.Copy(path, Path.Combine(targetFolder, Path.GetFileName(path)), overwrite: true);
            return;
        }

        foreach (var entry in new DirectoryInfo(path).EnumerateFileSystemInfos())
        {
            var child = Path.Combine(source, entry.Name);
            if (context != Repository.Root || !ignored.Any(pattern => pattern.IsMatch(child)))
            {
                Copy(context, child, entry is DirectoryInfo ? Path.Combine(targetFolder, entry.Name) : targetFolder);
            }
        }
    }
}
