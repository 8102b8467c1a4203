using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.Infrastructure;
using Microsoft.EntityFrameworkCore.Storage;
using Npgsql;

namespace Publisher.Web.Data;

internal sealed class PostgresSchema(string? connectionString = null)
    : Schema(new DbContextOptionsBuilder<EmployeesDb>().UseNpgsql(connectionString).Options)
{
    public override async Task ExclusivelyAsync(Func<Task> work, CancellationToken ct)
    {
        var creator = this.GetService<IRelationalDatabaseCreator>();
        try
        {
            if (!await creator.ExistsAsync(ct))
            {
                await creator.CreateAsync(ct);
            }
        }
        catch (PostgresException error) when (error.SqlState is PostgresErrorCodes.DuplicateDatabase or PostgresErrorCodes.UniqueViolation)
        {
            // Another instance was quicker.
        }

        await using var connection = new NpgsqlConnection(connectionString);
        await connection.OpenAsync(ct);
        await using var turn = await connection.BeginTransactionAsync(ct);
        await using var wait = new NpgsqlCommand("SELECT pg_advisory_xact_lock(hashtext('publisher schema'))", connection);
        await wait.ExecuteNonQueryAsync(ct);
        await work();
    }
}
