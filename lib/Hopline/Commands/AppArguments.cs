using System.CommandLine;
using System.Text.RegularExpressions;
using Microsoft.Extensions.Configuration;

namespace Hopline;

/// <summary>
/// Tells a command's words from the host's settings, which share one command line. The host takes any <c>--name value</c> for a
/// setting. Beside a command, only a name that looks like one counts, so that a mistyped <c>--queue</c> is an error.
/// </summary>
internal sealed partial class AppArguments
{
    private readonly List<(string Key, string Value, string? After)> _settings = [];

    public AppArguments(string[] args, Command root)
    {
        HashSet<string> commandNames = [.. NamesIn(root).Select(name => name.TrimStart('-', '/'))];
        for (var i = 0; i < args.Length; i++)
        {
            // After a command's first word, a bare key=value may be a message id or a name.
            var mayBeSetting = !ForCommand.Contains("--") && (ForCommand.Count == 0 || args[i].StartsWith("--", StringComparison.Ordinal));
            if (mayBeSetting && Setting(args, i) is var (key, value, length) && SettingName().IsMatch(key) && !commandNames.Contains(key.Split(':')[0]))
            {
                _settings.Add((key, value, args.ElementAtOrDefault(i - 1)));
                i += length - 1;
            }
            else
            {
                ForCommand.Add(args[i]);
            }
        }

        HasCommand = !AreAllSettings(ForCommand, commandNames);
    }

    public List<string> ForCommand { get; } = [];

    /// <summary>False only when nothing but settings is given, so that no mistake starts the daemon.</summary>
    public bool HasCommand { get; }

    /// <summary>The host reads <c>--yes --Hopline:AppName=audit</c> as one setting named "yes", which would aim a purge at another app.</summary>
    /// <exception cref="CommandException">A setting was lost that the host may have needed while it was built.</exception>
    public void RestoreSettings(IConfiguration configuration)
    {
        foreach (var (key, value, after) in _settings.Where(setting => setting.After is ['-', '-', ..] flag && !flag.Contains('=') && configuration[setting.Key] != setting.Value))
        {
            configuration[key] = key.StartsWith("Hopline:", StringComparison.OrdinalIgnoreCase)
                ? value
                : throw new CommandException(ExitCode.Mistake, $"Put --{key} before {after}. .NET's configuration takes whatever follows {after} for its value.");
        }
    }

    private static bool AreAllSettings(List<string> words, HashSet<string> commandNames)
    {
        var i = 0;
        while (i < words.Count && Setting(words, i) is var (key, value, length) && !commandNames.Contains(key) && !(length == 2 && commandNames.Contains(value)))
        {
            i += length;
        }

        return i == words.Count;
    }

    // The forms that the host reads: key=value, --key=value, /key=value, --key value and /key value.
    private static (string Key, string Value, int Length)? Setting(IReadOnlyList<string> words, int at) => SettingForm().Match(words[at]) switch
    {
        { Success: false } => null,
        var match when match.Groups["value"].Success => (match.Groups["key"].Value, match.Groups["value"].Value, 1),
        var match when match.Groups["prefix"].Success && at + 1 < words.Count && !words[at + 1].StartsWith("--", StringComparison.Ordinal) => (match.Groups["key"].Value, words[at + 1], 2),
        _ => null,
    };

    private static IEnumerable<string> NamesIn(Command command) =>
        command.Options.SelectMany(option => option.Aliases.Append(option.Name)).Concat(command.Subcommands.SelectMany(child => NamesIn(child).Append(child.Name)));

    [GeneratedRegex("^(?<prefix>--|/)?(?<key>[^-=][^=]*)(=(?<value>.*))?$", RegexOptions.Singleline)]
    private static partial Regex SettingForm();

    [GeneratedRegex("^(.+:.+|[A-Z0-9]+(_[A-Z0-9]+)+|(?i:applicationName|contentRoot|environment|https?_ports|urls|webroot))$")]
    private static partial Regex SettingName();
}
