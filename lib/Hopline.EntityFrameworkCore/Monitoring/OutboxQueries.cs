using System.Text.Json;
using Microsoft.EntityFrameworkCore;

namespace Hopline.EntityFrameworkCore;

/// <summary>The monitor's reads. Each follows an index, so sent rows cost nothing however many are kept.</summary>
internal static class OutboxQueries
{
    private const int RateSeconds = 60;
    private const int LargestBody = 64 * 1024;

    public static async Task<IReadOnlyList<OutboxEvent>> RecentAsync(
        DbContext context, int count, string? entityKey, OutboxEventState? state, CancellationToken cancellationToken)
    {
        var table = OutboxRow.Table(context);
        var states = Enum.GetValues<RowState>().Where(stored => state is null || Shown(stored) == state).Select(stored => (int)stored).ToList();
        string Newest(string rows) => $"SELECT id FROM (SELECT id FROM {table} {rows} LIMIT @count) newest";
        var ids = (entityKey, state) switch
        {
            (null, null) => Newest("ORDER BY id DESC"),
            (null, _) => string.Join(" UNION ALL ", states.Select(stored => Newest($"WHERE {InState(stored)} ORDER BY state DESC, id DESC"))),
            _ => Newest($"WHERE entity_key = @key AND state + 0 IN ({string.Join(", ", states)}) ORDER BY id DESC"),
        };
        await using var query = context.Command($"""
            SELECT id, message_id, routing_key, properties, CASE WHEN length(body) <= {LargestBody} THEN body END, length(body), created_at, state, error
            FROM {table} WHERE id IN ({ids}) ORDER BY id DESC LIMIT @count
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
                State = Shown((RowState)reader.GetInt32(7)),
                Error = reader.GetValue(8) as string,
            });
        }

        return events;
    }

    public static async Task<OutboxSummary> SummaryAsync(DbContext context, TimeProvider time)
    {
        var table = OutboxRow.Table(context);
        string Count(RowState state) => $"(SELECT count(*) FROM {table} WHERE state = {state:D})";
        string FirstQueued(RowState state) => $"coalesce((SELECT queued_at FROM {table} WHERE {InState((int)state)} ORDER BY state, id LIMIT 1), @now)";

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

    // A range, so that only the index by state can give the order. Given an equality, PostgreSQL may walk the whole table by id instead.
    private static string InState(int state) => $"state BETWEEN {state} AND {state}";

    private static OutboxEventState Shown(RowState state) => state switch
    {
        RowState.Confirmed => OutboxEventState.Confirmed,
        RowState.NoSubscriber => OutboxEventState.NoSubscriber,
        RowState.SetAside => OutboxEventState.SetAside,
        _ => OutboxEventState.Waiting,
    };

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
