using System.Globalization;
using System.Runtime.CompilerServices;
using System.Text;
using RabbitMQ.Client;

namespace Hopline;

/// <summary>Checks a message before the client sees it: a fault found later would close a channel that others share.</summary>
internal static class WireProperties
{
    // The frame's own fields, the fixed-size properties, and the sequence header that the client adds.
    private const int Overhead = 96;

    // RabbitMQ 3 refuses more than a 32-bit count of milliseconds.
    private static readonly TimeSpan MaxExpiration = TimeSpan.FromMilliseconds(uint.MaxValue);

    /// <param name="message">The message.</param>
    /// <param name="size">At least the size of the properties' frame.</param>
    /// <param name="spare">Properties with no headers left in them, to fill in place of new ones.</param>
    /// <exception cref="ArgumentException">A name, property or header can't be written in AMQP.</exception>
    public static BasicProperties From(OutgoingMessage message, out long size, BasicProperties? spare = null)
    {
        size = Overhead;
        _ = Short(message.Exchange, ref size);
        _ = Short(message.RoutingKey, ref size);
        if (message.Expiration < TimeSpan.Zero || message.Expiration > MaxExpiration)
        {
            throw new ArgumentException($"Expiration is {message.Expiration}, but must be between zero and 49 days.");
        }

        var properties = spare ?? new();
        properties.AppId = Short(message.AppId, ref size);
        properties.ContentType = Short(message.ContentType, ref size);
        properties.ContentEncoding = Short(message.ContentEncoding, ref size);
        properties.CorrelationId = Short(message.CorrelationId, ref size);
        properties.Expiration = Milliseconds(message.Expiration);
        properties.Headers = WireTable.From(message.Headers, ref size, properties.Headers as Dictionary<string, object?>);
        properties.MessageId = Short(message.MessageId, ref size);
        properties.Persistent = message.Persistent;
        properties.Priority = message.Priority ?? 0;
        properties.ReplyTo = Short(message.ReplyTo, ref size);
        properties.Timestamp = new(message.Timestamp?.ToUnixTimeSeconds() ?? 0);
        properties.Type = Short(message.Type, ref size);
        properties.UserId = Short(message.UserId, ref size);
        return properties;
    }

    public static string? Milliseconds(TimeSpan? expiration) =>
        expiration is { } value ? ((long)Math.Ceiling(value.TotalMilliseconds)).ToString(CultureInfo.InvariantCulture) : null;

    private static string? Short(string? value, ref long size, [CallerArgumentExpression(nameof(value))] string name = "")
    {
        var bytes = value is null ? 0 : Encoding.UTF8.GetByteCount(value);
        size += bytes + 1;
        return bytes <= Names.MaxBytes
            ? value
            : throw new ArgumentException($"{name[(name.IndexOf('.') + 1)..]} is {bytes} bytes long, over AMQP's limit of {Names.MaxBytes}.");
    }
}
