using System.Data.Common;
using Microsoft.EntityFrameworkCore;

namespace Hopline.EntityFrameworkCore;

/// <summary>Reads the oldest waiting rows, on the leader's own connection.</summary>
internal sealed class WaitingRows : IAsyncDisposable
{
    private readonly DatabaseKind _kind;
    private readonly DbCommand _query;
    private int _limit = SendWindow.ReadBatch;
    private bool _prepared;

    public WaitingRows(DbContext session)
    {
        // By state and never by "id above the last one seen", because on PostgreSQL a lower id can commit later.
        var table = OutboxRow.Table(session);
        _kind = session.Kind();
        _query = session.Command($"""
            SELECT id, message_id, routing_key, entity_key, failures, properties, body FROM {table} waiting
            WHERE state <= {RowState.Waiting:D} AND id NOT IN ({_kind.IdsQuery()})
              AND (SELECT 1 FROM {table} held WHERE held.entity_key = waiting.entity_key AND held.retry_at IS NOT NULL LIMIT 1) IS NULL
            ORDER BY state, id LIMIT @limit
            """).With("@ids", _kind.IdsValue([])).With("@limit", _limit);
    }

    /// <summary>Adds a batch of rows to the window.</summary>
    /// <returns>Whether that was all of them.</returns>
    public async Task<bool> ReadAsync(SendWindow window, CancellationToken cancellationToken)
    {
        _query.Parameters[0].Value = _kind.IdsValue(window.KnownIds());
        _query.Parameters[1].Value = _limit;
        if (!_prepared)
        {
            await _query.PrepareAsync(cancellationToken);
            _prepared = true;
        }

        var count = 0;
        await using var reader = await _query.ExecuteReaderAsync(cancellationToken);
        while (await reader.ReadAsync(cancellationToken))
        {
            count++;
            if (!window.Add(Row(reader)))
            {
                // PostgreSQL sends the rest of the batch whether or not it is read, so ask for fewer while bodies are large.
                _limit = count;
                return false;
            }
        }

        var wasAll = count < _limit;
        _limit = Math.Min(_limit * 2, SendWindow.ReadBatch);
        return wasAll;
    }

    public ValueTask DisposeAsync() => _query.DisposeAsync();

    private static OutboxRow Row(DbDataReader reader) => new()
    {
        Id = reader.GetInt64(0),
        MessageId = reader.GetString(1),
        RoutingKey = reader.GetString(2),
        EntityKey = reader.GetValue(3) as string,
        Failures = reader.GetInt32(4),
        Properties = reader.GetString(5),
        Body = reader.GetFieldValue<byte[]>(6),
    };
}
