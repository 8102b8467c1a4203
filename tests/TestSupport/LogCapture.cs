using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;

namespace TestSupport;

public sealed record LogEntry(LogLevel Level, string Category, string Message, Exception? Exception)
{
    public override string ToString() => $"{Level} {Category}: {Message}{(Exception is null ? "" : $"\n{Exception}")}";
}

/// <summary>Keeps what is logged. Add it with <c>builder.Logging.AddProvider(logs)</c>.</summary>
public sealed class LogCapture : ILoggerProvider
{
    private readonly ConcurrentQueue<LogEntry> entries = new();

    public IReadOnlyList<LogEntry> Entries => [.. entries];

    public IReadOnlyList<LogEntry> Containing(string text) =>
        [.. entries.Where(entry => entry.Message.Contains(text, StringComparison.Ordinal))];

    /// <summary>Waits until that many messages contain the text, and returns the last of them.</summary>
    public async Task<LogEntry> WaitForAsync(string text, int count = 1)
    {
        try
        {
            await Eventually.TrueAsync(() => Containing(text).Count >= count);
            return Containing(text)[count - 1];
        }
        catch (TimeoutException)
        {
            throw new TimeoutException($"'{text}' was logged {Containing(text).Count} times, not {count}. The log:\n{this}");
        }
    }

    /// <summary>The whole log, exceptions included.</summary>
    public override string ToString() => string.Join('\n', entries);

    public ILogger CreateLogger(string categoryName) => new Logger(categoryName, entries);

    public void Dispose()
    {
    }

    private sealed class Logger(string category, ConcurrentQueue<LogEntry> entries) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state) where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter) =>
            entries.Enqueue(new LogEntry(logLevel, category, formatter(state, exception), exception));
    }
}
