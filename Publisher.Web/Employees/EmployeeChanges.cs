using Microsoft.EntityFrameworkCore;
using Publisher.Web.Data;

namespace Publisher.Web.Employees;

internal enum Outcome
{
    Saved,
    Unchanged,
    Conflict,
    Gone,
}

/// <summary>What came of a change, and the employee as it now stands, if there is one.</summary>
internal sealed record Change(Outcome Outcome, Employee? Employee = null);

/// <summary>The three changes that pages and API share. Each is safe to repeat and to race.</summary>
internal static class EmployeeChanges
{
    public static async Task<Change> CreateAsync(this EmployeesDb db, Guid? guid, EmployeeName name, CancellationToken ct)
    {
        if (guid is not null && await db.FindEarlierAsync(guid.Value, name, ct) is { } earlier)
        {
            return earlier;
        }

        var employee = new Employee { Guid = guid ?? Guid.CreateVersion7() };
        employee.Rename(name.First, name.Last);
        db.AddRange(employee, new UsedGuid(employee.Guid));
        try
        {
            await db.SaveChangesAsync(ct);
            return new(Outcome.Saved, employee);
        }
        catch (DbUpdateException)
        {
            // The twin of a double submit may have got in since we looked.
            db.ChangeTracker.Clear();
            if (await db.FindEarlierAsync(employee.Guid, name, ct) is { } twin)
            {
                return twin;
            }

            throw;
        }
    }

    public static Task<Change> RenameAsync(this EmployeesDb db, Guid guid, EmployeeName name, Predicate<long> versionFits, CancellationToken ct) =>
        db.ChangeAsync(guid, versionFits, employee => employee.Rename(name.First, name.Last), stored => stored is not null && name.IsNameOf(stored), ct);

    public static Task<Change> DeleteAsync(this EmployeesDb db, Guid guid, Predicate<long> versionFits, CancellationToken ct) =>
        db.ChangeAsync(guid, versionFits, employee => db.Remove(employee), stored => stored is null, ct);

    private static async Task<Change> ChangeAsync(
        this EmployeesDb db, Guid guid, Predicate<long> versionFits, Action<Employee> change, Predicate<Employee?> isDone, CancellationToken ct)
    {
        while (await db.Employees.FindAsync([guid], ct) is { } employee)
        {
            if (!versionFits(employee.Version))
            {
                return new(Outcome.Conflict, employee);
            }

            change(employee);
            try
            {
                return new(await db.SaveChangesAsync(ct) > 0 ? Outcome.Saved : Outcome.Unchanged, employee);
            }
            catch (DbUpdateConcurrencyException)
            {
                // Either another writer came first and we start again, or our commit's answer was lost and its retry met our own change.
                db.ChangeTracker.Clear();
                if (await db.Employees.FindAsync([guid], ct) is var stored && isDone(stored))
                {
                    return new(Outcome.Saved, stored ?? employee);
                }
            }
        }

        return new(Outcome.Gone);
    }

    private static async Task<Change?> FindEarlierAsync(this EmployeesDb db, Guid guid, EmployeeName name, CancellationToken ct)
    {
        var wasUsed = await db.UsedGuids.AnyAsync(used => used.Guid == guid, ct);
        return await db.Employees.FindAsync([guid], ct) is { } employee
            ? new(name.IsNameOf(employee) ? Outcome.Unchanged : Outcome.Conflict, employee)
            : wasUsed ? new(Outcome.Gone) : null;
    }
}
