namespace Hopline.EntityFrameworkCore;

/// <summary>How one entity type's changes are published.</summary>
internal sealed record PublishedType(string Resource, Type MessageType, Func<object, object> ToMessage)
{
    public const string VersionProperty = "Version";

    public IEnumerable<PublishedEvent> Events => [new($"{Resource}.created", MessageType), new($"{Resource}.updated", MessageType), new($"{Resource}.deleted", MessageType)];
}
