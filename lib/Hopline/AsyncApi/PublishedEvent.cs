namespace Hopline;

/// <summary>An event that the app is known to publish on its broker's own exchange.</summary>
internal sealed record PublishedEvent(string RoutingKey, Type BodyType);
