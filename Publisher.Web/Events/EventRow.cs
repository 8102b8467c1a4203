using Hopline;
using Hopline.EntityFrameworkCore;
using Shared.Contracts;

namespace Publisher.Web.Events;

/// <summary>An outbox event in the words of its table row.</summary>
internal sealed record EventRow(long Id, string Time, string Key, string? Employee, long? Version, string Body, string State, string Tone, string? Error, bool CanResend)
{
    public static EventRow Blank { get; } = new(0, "", "", null, null, "", "", "", null, false);

    public static EventRow From(OutboxEvent stored)
    {
        var (state, tone) = Label(stored.State);
        return new(
            stored.Id, $"{stored.CreatedAt:u}"[..^1], stored.Message.RoutingKey, stored.EntityKey, stored.EntityVersion,
            Decode(stored), state, tone, stored.Error, CanResend: stored.State != OutboxEventState.Waiting);
    }

    public static (string Text, string Tone) Label(OutboxEventState state) => state switch
    {
        OutboxEventState.Confirmed => ("Confirmed", "good"),
        OutboxEventState.NoSubscriber => ("No subscriber", "warning"),
        OutboxEventState.SetAside => ("Set aside", "bad"),
        _ => ("Waiting", "busy"),
    };

    private static string Decode(OutboxEvent stored)
    {
        try
        {
            return stored.Message.Type == EmployeeMessage.Descriptor.FullName && !stored.Message.Body.IsEmpty
                ? stored.Message.Read<EmployeeMessage>().ToString()
                : $"{stored.BodySize:N0} bytes of {stored.Message.Type ?? stored.Message.ContentType}";
        }
        catch (MessageDecodeException error)
        {
            return error.Message;
        }
    }
}
