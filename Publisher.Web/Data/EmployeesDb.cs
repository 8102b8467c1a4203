using Hopline.EntityFrameworkCore;
using Microsoft.AspNetCore.DataProtection.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore;

namespace Publisher.Web.Data;

internal class EmployeesDb(DbContextOptions<EmployeesDb> options) : DbContext(options), IDataProtectionKeyContext
{
    public DbSet<Employee> Employees => Set<Employee>();

    public DbSet<UsedGuid> UsedGuids => Set<UsedGuid>();

    public DbSet<HeadcountPart> Headcount => Set<HeadcountPart>();

    public DbSet<DataProtectionKey> DataProtectionKeys => Set<DataProtectionKey>();

    protected override void OnModelCreating(ModelBuilder modelBuilder)
    {
        modelBuilder.AddOutbox();
        modelBuilder.Entity<Employee>().PublishesChanges(employee => employee.ToMessage());

        modelBuilder.Entity<Employee>(employees =>
        {
            employees.HasKey(employee => employee.Guid);
            employees.Property(employee => employee.Guid).ValueGeneratedNever();
            employees.Property(employee => employee.SearchName).UseCollation(Database.IsNpgsql() ? "C" : "BINARY");
            employees.HasIndex(employee => new { employee.SearchName, employee.Guid });
        });
        modelBuilder.Entity<UsedGuid>().HasKey(used => used.Guid);
    }
}

/// <summary>Outlives its employee. A second life for a guid would start again at version 1, which subscribers take for old news.</summary>
internal sealed record UsedGuid(Guid Guid);

/// <summary>
/// These rows add up to the number of employees, which COUNT(*) would read the whole table for. Triggers from the
/// first migration keep them, and on PostgreSQL each writer takes a row that no other has locked.
/// </summary>
internal sealed record HeadcountPart(int Id, int Count);
