using System.CommandLine;

namespace Hopline;

internal static class Usage
{
    /// <summary>What is wrong with a command line, with the nearest word that would be right.</summary>
    public static string Explain(ParseResult parsed)
    {
        var command = parsed.CommandResult.Command;
        var problem = parsed.UnmatchedTokens is [var word, ..] ? Unknown(word, command)
            : command.Subcommands.Count > 0 && command.Action is null ? $"Name a command: {string.Join(", ", command.Subcommands.Select(known => known.Name))}."
            : string.Join(' ', parsed.Errors.Select(error => error.Message));
        return $"{problem} See --help.";
    }

    /// <summary>Leaves out what follows a '=', which may be a password.</summary>
    public static string Unknown(string word, Command command)
    {
        word = word.Split('=')[0];
        return word.StartsWith('-') ? $"There is no option '{word}' here.{Spelling.Suggest(word, command.Options.Select(option => option.Name))}"
            : command.Subcommands.Count > 0 ? $"There is no command '{word}'.{Spelling.Suggest(word, command.Subcommands.Select(known => known.Name))}"
            : $"'{command.Name}' has no use for '{word}'.";
    }
}
