using System.Data.Common;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.Data.Sqlite;
using Microsoft.EntityFrameworkCore;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Npgsql;

namespace Publisher.Web.Data;

internal static class DatabaseSetup
{
    public static void AddDatabase(this WebApplicationBuilder builder)
    {
        var connectionString = builder.Configuration.GetConnectionString("Employees");
        switch (builder.Configuration["Database:Provider"]?.Trim().ToLowerInvariant())
        {
            case null or "" or "sqlite":
                connectionString = string.IsNullOrWhiteSpace(connectionString) ? "Data Source=employees.db" : connectionString;
                Check<SqliteConnectionStringBuilder>(connectionString, "Data Source", "'Data Source=employees.db', or set Database__Provider=Postgres");
                builder.Services.AddDbContextPool<EmployeesDb>(options => options.UseSqlite(connectionString));
                builder.Services.AddTransient<Schema>(_ => new SqliteSchema(connectionString));
                break;

            case "postgres":
                Check<NpgsqlConnectionStringBuilder>(connectionString, "Host", "'Host=localhost;Database=employees;Username=app;Password=…'");

                // Npgsql's default would let one instance take all of a server's 100 connections. A later value wins.
                connectionString = $"Maximum Pool Size=20;{connectionString}";
                builder.Services.AddDbContextPool<EmployeesDb>(options => options.UseNpgsql(
                    connectionString, npgsql => npgsql.EnableRetryOnFailure(3, TimeSpan.FromSeconds(1), null)));
                builder.Services.AddTransient<Schema>(_ => new PostgresSchema(connectionString));
                break;

            default:
                throw new InvalidOperationException($"Database__Provider is '{builder.Configuration["Database:Provider"]}'. Set it to Sqlite or Postgres.");
        }

        builder.Services.AddHostedService<Migrator>();
        builder.Services.AddHealthChecks().AddCheck<DatabaseCheck>("database");

        // A server that has gone silent must fail the probe, not hold it.
        builder.Services.PostConfigure<HealthCheckServiceOptions>(
            health => health.Registrations.ToList().ForEach(check => check.Timeout = TimeSpan.FromSeconds(5)));

        // With these keys in the database, a form or a sign-in from one instance is good at every other.
        builder.Services.AddDataProtection().SetApplicationName("publisher").PersistKeysToDbContext<EmployeesDb>();
    }

    private static void Check<TParser>(string? connectionString, string neededKey, string example)
        where TParser : DbConnectionStringBuilder, new()
    {
        try
        {
            if (new TParser { ConnectionString = connectionString }[neededKey] is string { Length: > 0 })
            {
                return;
            }
        }
        catch (Exception error) when (error is ArgumentException or FormatException)
        {
            // Not passed on, because its message can quote the password.
        }

        throw new InvalidOperationException($"ConnectionStrings__Employees is missing or does not suit the provider. Write it like {example}.");
    }
}
