using RabbitMQ.Client.Exceptions;

namespace Hopline;

/// <summary>The wording of failed publishes.</summary>
internal static class PublishFailures
{
    public static PublishFailedException Of(OutgoingMessage message, PublishFailure reason, string why, Exception? cause = null)
    {
        var destination = message.Exchange is ""
            ? $"queue '{SafeText.Line(message.RoutingKey)}'"
            : $"'{SafeText.Line(message.RoutingKey)}'{(message.Exchange is null ? "" : $" on exchange '{SafeText.Line(message.Exchange)}'")}";
        var fate = reason switch
        {
            PublishFailure.NotSent => "was not sent",
            PublishFailure.OutcomeUnknown => "may or may not have arrived",
            PublishFailure.Refused => "was refused",
            PublishFailure.Unroutable => "found no queue",
            _ => "is too large",
        };
        return new(reason, $"The message for {destination} {fate}: {why}", cause);
    }

    public static PublishFailedException Of(OutgoingMessage message, PublishException answer) => answer.IsReturn
        ? Of(message, PublishFailure.Unroutable, "none exists or is bound for it. Start its subscriber once, or set Mandatory to false.", answer)
        : Of(message, PublishFailure.Refused, "a queue did not take it, most likely because it is full.", answer);

    public static PublishFailedException Of(OutgoingMessage message, OperationInterruptedException refusal) => Of(
        message,
        refusal.Text().Contains(" - message size ", StringComparison.Ordinal) ? PublishFailure.TooLarge : PublishFailure.Refused,
        $"{refusal.Text()}.",
        refusal);
}
