using System.Text.Json;
using Microsoft.EntityFrameworkCore;

namespace Hopline.EntityFrameworkCore;

/// <summary>The monitor's reads. Each follows an index, so sent rows cost nothing however many are kept.</summary>
internal static class OutboxQueries
{
    private const int RateSeconds = 60;
    private const int LargestBody = 64 * 1024;

    public static async Task<IReadOnlyList<OutboxEvent>> RecentAsync(DbContext context, int count, string? entityKey, CancellationToken cancellationToken)
    {
        await using var query = context.Command($"""
            SELECT id, message_id, routing_key, properties, CASE WHEN length(body) <= {LargestBody} THEN body END, length(body), created_at, state, error
            FROM {OutboxRow.Table(context)} {(entityKey is null ? "" : "WHERE entity_key = @key")}
            ORDER BY id DESC LIMIT @count
            """).With("key", entityKey ?? "").With("count", count);
        await using var reader = await query.ExecuteReaderAsync(cancellationToken);
        var events = new List<OutboxEvent>();
        while (await reader.ReadAsync(cancellationToken))
        {
            events.Add(new OutboxEvent
            {
                Id = reader.GetInt64(0),
                Message = MessageOf(reader.GetString(1), reader.GetString(2), reader.GetString(3), reader.GetValue(4) as byte[] ?? []),
                BodySize = reader.GetInt32(5),
                CreatedAt = DateTimeOffset.FromUnixTimeMilliseconds(reader.GetInt64(6)),
                State = (RowState)reader.GetInt32(7) switch
                {
                    RowState.Confirmed => OutboxEventState.Confirmed,
                    RowState.NoSubscriber => OutboxEventState.NoSubscriber,
                    RowState.SetAside => OutboxEventState.SetAside,
                    _ => OutboxEventState.Waiting,
                },
                Error = reader.GetValue(8) as string,
            });
        }

        return events;
    }

    public static async Task<OutboxSummary> SummaryAsync(DbContext context, TimeProvider time)
    {
        var table = OutboxRow.Table(context);
        string Count(RowState state) => $"(SELECT count(*) FROM {table} WHERE state = {state:D})";

        // Written as a range so that only the index by state can give the order.
        string FirstQueued(RowState state) =>
            $"coalesce((SELECT queued_at FROM {table} WHERE state BETWEEN {state:D} AND {state:D} ORDER BY state, id LIMIT 1), @now)";

        var now = time.Now();
        await using var query = context.Command($"""
            SELECT {Count(RowState.Waiting)} + {Count(RowState.Held)}, {FirstQueued(RowState.Waiting)}, {FirstQueued(RowState.Held)},
                   {Count(RowState.NoSubscriber)}, {Count(RowState.SetAside)}
            """).With("now", now);
        await using var reader = await query.ExecuteReaderAsync();
        await reader.ReadAsync();
        var age = Math.Max(0, now - Math.Min(reader.GetInt64(1), reader.GetInt64(2)));
        return new OutboxSummary(reader.GetInt64(0), TimeSpan.FromMilliseconds(age), reader.GetInt64(3), reader.GetInt64(4));
    }

    public static async Task<IReadOnlyList<int>> RateAsync(DbContext context, TimeProvider time)
    {
        var from = ((time.Now() / 1000) - RateSeconds + 1) * 1000;
        await using var query = context.Command($"""
            SELECT (sent_at - @from) / 1000, count(*) FROM {OutboxRow.Table(context)}
            WHERE sent_at >= @from AND sent_at < @from + {RateSeconds * 1000} GROUP BY 1
            """).With("from", from);
        await using var reader = await query.ExecuteReaderAsync();
        var rate = new int[RateSeconds];
        while (await reader.ReadAsync())
        {
            rate[reader.GetInt64(0)] = (int)reader.GetInt64(1);
        }

        return rate;
    }

    // A damaged row has to show up as set aside, not break the list that it is in.
    private static OutgoingMessage MessageOf(string messageId, string routingKey, string properties, byte[] body)
    {
        try
        {
            return StoredProperties.Read(properties).ToMessage(routingKey, messageId, body);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or FormatException)
        {
            return new OutgoingMessage(routingKey, body) { MessageId = messageId };
        }
    }
}
