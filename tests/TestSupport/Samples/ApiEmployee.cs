using System.Text.Json.Serialization;

namespace TestSupport;

/// <summary>An employee as the publisher's API returns it.</summary>
public sealed record ApiEmployee([property: JsonPropertyName("guid")] Guid Id, string FirstName, string LastName, long Version);
