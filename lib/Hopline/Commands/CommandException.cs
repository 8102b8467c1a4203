namespace Hopline;

/// <summary>Ends a command with a message for the user and an <see cref="Hopline.ExitCode"/>.</summary>
internal sealed class CommandException(int exitCode, string message) : Exception(message)
{
    public int ExitCode => exitCode;
}
