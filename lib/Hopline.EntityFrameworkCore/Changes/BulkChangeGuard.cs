using System.Data.Common;
using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.Diagnostics;
using Microsoft.EntityFrameworkCore.Infrastructure;
using Microsoft.EntityFrameworkCore.Metadata;
using Microsoft.EntityFrameworkCore.Storage;

namespace Hopline.EntityFrameworkCore;

/// <summary>Refuses ExecuteUpdate and ExecuteDelete on a published entity, because they bypass the change tracker and so its events.</summary>
internal sealed class BulkChangeGuard : DbCommandInterceptor
{
    public const string Tag = "Hopline: without events";

    public override InterceptionResult<int> NonQueryExecuting(DbCommand command, CommandEventData eventData, InterceptionResult<int> result)
    {
        if (eventData is { CommandSource: CommandSource.ExecuteUpdate or CommandSource.ExecuteDelete, Context: { } context }
            && !command.CommandText.Contains($"-- {Tag}", StringComparison.Ordinal))
        {
            Check(context, command.CommandText);
        }

        return result;
    }

    public override ValueTask<InterceptionResult<int>> NonQueryExecutingAsync(
        DbCommand command, CommandEventData eventData, InterceptionResult<int> result, CancellationToken cancellationToken = default) =>
        new(NonQueryExecuting(command, eventData, result));

    private static IEnumerable<ITable> Tables(IEntityType type) => type.GetTableMappings().Select(mapping => mapping.Table)
        .Concat(type.GetReferencingForeignKeys().Where(key => key.IsOwnership).SelectMany(key => Tables(key.DeclaringEntityType)));

    // The SQL names the table that changes. The LINQ query may reach it through joins and projections.
    private static void Check(DbContext context, string sql)
    {
        var names = context.GetService<ISqlGenerationHelper>();
        foreach (var type in PublishedModel.Of(context).Types.Keys)
        {
            foreach (var table in Tables(type).Select(table => names.DelimitIdentifier(table.Name, table.Schema)))
            {
                var call = sql.Contains($"UPDATE {table} ", StringComparison.Ordinal) ? "ExecuteUpdate"
                    : sql.Contains($"DELETE FROM {table} ", StringComparison.Ordinal) ? "ExecuteDelete"
                    : null;
                if (call is not null)
                {
                    throw new InvalidOperationException(
                        $"{call} would change {type.DisplayName()} without publishing its events. Load the entities and call SaveChanges, "
                        + $"or put .WithoutEvents() before {call} if subscribers need not know.");
                }
            }
        }
    }
}
