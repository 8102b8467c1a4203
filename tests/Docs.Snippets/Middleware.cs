using System.Diagnostics;
using System.Xml;
using System.Xml.Serialization;

namespace Docs.Snippets.Middleware;

internal sealed class Timing(ILogger<Timing> log) : IMessageMiddleware
{
    public async Task InvokeAsync(MessageContext context, MessageHandler proceed)
    {
        var started = Stopwatch.GetTimestamp();
        await proceed(context);
        log.LogDebug("{Handler} took {Time}", context.Handler.Name, Stopwatch.GetElapsedTime(started));
    }
}

internal sealed record Badge(string Number);

internal interface IBadges
{
    Task<Badge?> FindAsync(string employee, CancellationToken cancellationToken);

    Task RevokeAsync(Badge badge);
}

internal sealed class LoadBadge(IBadges badges) : IMessageMiddleware<Badge>
{
    public async Task InvokeAsync(MessageContext context, MessageHandler proceed)
    {
        if (await badges.FindAsync(context.Read<EmployeeMessage>().Guid, context.CancellationToken) is { } badge)
        {
            context.Provide(badge);
            await proceed(context);
        }
    }
}

internal sealed class EmployeeSubscriber(IBadges badges, ILogger<EmployeeSubscriber> log)
{
    public Task DeletedAsync(Badge badge) => badges.RevokeAsync(badge);

    [AroundFilter(Only = [nameof(DeletedAsync)])]
    private async Task AuditAsync(MessageContext context, MessageHandler proceed)
    {
        await proceed(context);
        log.LogInformation("Revoked the badge of {Employee}", context.Read<EmployeeMessage>());
    }
}

internal sealed class XmlDecoder : IMessageDecoder
{
    public object Decode(IncomingMessage message, Type type) =>
        new XmlSerializer(type).Deserialize(XmlReader.Create(new StringReader(message.Read<string>())))!;
}

internal sealed class StampRegion : IPublishMiddleware
{
    public Task InvokeAsync(OutgoingMessage message, PublishStep proceed, CancellationToken cancellationToken) =>
        proceed(message with { Headers = new Dictionary<string, object?>(message.Headers) { ["region"] = "eu" } });
}

internal static class Wiring
{
    public static void Stacks(HoplineBuilder hopline)
    {
        hopline
            .UseMiddleware(stack => stack.Use<Timing>())
            .DefineStack("badges", stack => stack.Use<LoadBadge>())
            .DrawRoutes(routes => routes.DefaultRoutesFor<EmployeeSubscriber>().UseMiddleware(stack => stack.Include("badges")));

        hopline.DefineStack("badges", stack => stack.InsertBefore<LoadBadge, Timing>());

        hopline.AddDecoder<XmlDecoder>("application/xml");

        hopline.UsePublishMiddleware(stack => stack.Use<StampRegion>());
    }
}
