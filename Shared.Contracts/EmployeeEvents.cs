namespace Shared.Contracts;

/// <summary>The routing keys under which an <see cref="EmployeeMessage"/> is published.</summary>
public static class EmployeeEvents
{
    public static IReadOnlyList<string> All { get; } = ["employee.created", "employee.updated", "employee.deleted"];
}
