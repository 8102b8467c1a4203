namespace Docs.Tests;

internal static class Files
{
    /// <summary>The checkout's own files with that extension, by their paths from the root.</summary>
    public static IEnumerable<string> WithExtension(string extension, string folder = "") =>
        Directory.EnumerateFiles(Repository.PathTo(folder), $"*{extension}").Select(file => Path.GetRelativePath(Repository.Root, file)).Concat(
            Directory.EnumerateDirectories(Repository.PathTo(folder)).Select(Path.GetFileName)
                .Where(name => name is not ("bin" or "obj" or "node_modules" or "artifacts") && !name.StartsWith('.'))
                .SelectMany(name => WithExtension(extension, Path.Combine(folder, name))));

    public static string Read(string path) => File.ReadAllText(Repository.PathTo(path));
}
