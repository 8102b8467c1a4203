namespace Bench;

/// <summary>The entity that the outbox contenders save.</summary>
internal sealed class Employee
{
    public Guid Id { get; init; } = Guid.CreateVersion7();

    public string FirstName { get; init; } = "Ada";

    public string LastName { get; init; } = "Lovelace";

    public long Number { get; init; }

    public long Version { get; init; }

    public EmployeeCreated ToMessage() => new(Id.ToString(), FirstName, LastName, Number);
}
