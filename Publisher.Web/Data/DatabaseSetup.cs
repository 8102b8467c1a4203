using Microsoft.AspNetCore.DataProtection;
using Microsoft.EntityFrameworkCore;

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
                builder.Services.AddDbContextPool<EmployeesDb>(options => options.UseSqlite(connectionString));
                builder.Services.AddTransient<Schema>(_ => new SqliteSchema(connectionString));
                break;

            case "postgres" when !string.IsNullOrWhiteSpace(connectionString):
                // Npgsql's default would let one instance take all of a server's 100 connections. A later value wins.
                connectionString = $"Maximum Pool Size=20;{connectionString}";
                builder.Services.AddDbContextPool<EmployeesDb>(options => options.UseNpgsql(
                    connectionString, npgsql => npgsql.EnableRetryOnFailure(3, TimeSpan.FromSeconds(1), null)));
                builder.Services.AddTransient<Schema>(_ => new PostgresSchema(connectionString));
                break;

            case "postgres":
                throw new InvalidOperationException("Database__Provider is Postgres, so set ConnectionStrings__Employees too, as in 'Host=localhost;Database=employees;Username=app;Password=…'.");

            default:
                throw new InvalidOperationException($"Database__Provider is '{builder.Configuration["Database:Provider"]}'. Set it to Sqlite or Postgres.");
        }

        builder.Services.AddHostedService<Migrator>();
        builder.Services.AddHealthChecks().AddDbContextCheck<EmployeesDb>("database", customTestQuery: async (db, ct) =>
        {
            using var deadline = CancellationTokenSource.CreateLinkedTokenSource(ct);
            deadline.CancelAfter(TimeSpan.FromSeconds(5));
            return await db.Headcount.CountAsync(deadline.Token) >= 0;
        });

        // With these keys in the database, a form or a sign-in from one instance is good at every other.
        builder.Services.AddDataProtection().SetApplicationName("publisher").PersistKeysToDbContext<EmployeesDb>();
    }
}
