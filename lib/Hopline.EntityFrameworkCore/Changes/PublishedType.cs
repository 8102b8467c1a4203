namespace Hopline.EntityFrameworkCore;

/// <summary>How one entity type's changes are published.</summary>
internal sealed record PublishedType(string Resource, Func<object, object> ToMessage)
{
    public const string VersionProperty = "Version";
}
