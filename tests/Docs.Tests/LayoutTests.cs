using System.Text.RegularExpressions;

namespace Docs.Tests;

public sealed partial class LayoutTests
{
    // The folders share one namespace, so the compiler would not notice a circle. This sees types by name, and not extension methods.
    [Theory]
    [InlineData("lib/Hopline")]
    [InlineData("lib/Hopline.EntityFrameworkCore")]
    public void A_folder_uses_only_those_above_it_in_the_architecture_page(string project)
    {
        var listed = FolderRow().Matches(Files.Read("docs/architecture.md").Split($"### `{project}`")[1].Split("\n#")[0]).Select(row => row.Groups[1].Value).ToList();
        var code = Files.WithExtension(".cs", project)
            .GroupBy(path => Path.GetRelativePath(project, path).Split(Path.DirectorySeparatorChar)[0], path => CommentOrText().Replace(Files.Read(path), ""))
            .ToDictionary(folder => folder.Key, folder => string.Join('\n', folder));

        Assert.Equal(code.Keys.Order(), listed.Order());
        Assert.Empty(
            from user in listed.Index()
            from owner in listed.Skip(user.Index + 1)
            from type in Declaration().Matches(code[owner]).Select(match => match.Groups[1].Value)
            where Regex.IsMatch(code[user.Item], $@"(?<![.\w]){type}\b") && !HasMemberNamed(code[user.Item], type)
            select $"{user.Item} uses {owner}/{type}");
    }

    private static bool HasMemberNamed(string code, string name) => Regex.IsMatch(code, $@"[\w>?] {name} (=|{{ get)");

    [GeneratedRegex(@"^\| `(\w+)/`", RegexOptions.Multiline)]
    private static partial Regex FolderRow();

    [GeneratedRegex("//.*|\"[^\"\n]*\"")]
    private static partial Regex CommentOrText();

    [GeneratedRegex(@"^(?:public|internal) (?:\w+ )*?(?:class|record struct|record|struct|interface|enum|delegate \w+) (\w+)", RegexOptions.Multiline)]
    private static partial Regex Declaration();
}
