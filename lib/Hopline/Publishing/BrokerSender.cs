using RabbitMQ.Client.Exceptions;

namespace Hopline;

/// <summary>Takes a message to the broker and comes back with a confirm or a definite failure, within a deadline.</summary>
internal sealed class BrokerSender(BrokerLink link, BrokerStatus status, KnownTopology topology, HoplineOptions options, string userName)
    : IMessageSender, IDisposable
{
    private readonly SemaphoreSlim _unconfirmed = new(options.MaxUnconfirmed);
    private readonly DeadlinePool _deadlines = new();
    private readonly Lock _lock = new();
    private volatile PublishChannels? _channels;

    public async Task SendAsync(OutgoingMessage message, BatchTurn? turn, CancellationToken cancellationToken)
    {
        var publication = new Publication(message, WireProperties.From(message, out var headerSize), turn);
        var timeout = turn?.TimeLeft ?? options.PublishTimeout;
        if (timeout <= TimeSpan.Zero)
        {
            throw PublishFailures.Of(message, PublishFailure.NotSent, "its batch ran out of time (Hopline:PublishTimeout).");
        }

        using var deadline = _deadlines.Start(timeout, cancellationToken);
        PublishChannels? channels = null;
        var confirmsBefore = 0L;
        try
        {
            await _unconfirmed.WaitAsync(deadline.Token).ConfigureAwait(false);
            try
            {
                while (true)
                {
                    channels = _channels is { Session: { IsOpen: true, Unblocked: null } } ready ? ready : await ReadyAsync(deadline.Token).ConfigureAwait(false);
                    CheckFrame(message, headerSize, channels.Session.FrameMax);
                    confirmsBefore = channels.Confirms;
                    try
                    {
                        await channels.PublishAsync(publication, deadline.Token).ConfigureAwait(false);
                        return;
                    }
                    catch (Exception error) when (error is OperationInterruptedException or BrokerConnectionException && channels.Session.LostToClosedChannel)
                    {
                        // Somebody's refused message cost the connection. That must not fail the others, so they take the next.
                    }
                }
            }
            finally
            {
                _unconfirmed.Release();
            }
        }
        catch (PublishException answer)
        {
            throw PublishFailures.Of(message, answer);
        }
        catch (Exception error) when (error is not PublishFailedException)
        {
            cancellationToken.ThrowIfCancellationRequested();
            var late = deadline.Token.IsCancellationRequested;
            var why = late ? status.Problem ?? $"the broker did not answer within {timeout.TotalSeconds:0.#} s (Hopline:PublishTimeout)." : error.Message;

            // The client can wedge for good on a dead socket. A blocked connection is not dead, and a new one would be blocked too.
            if (late && publication.HasLeft && channels is { Session.Unblocked: null } && channels.Confirms == confirmsBefore && timeout > options.PublishTimeout / 2)
            {
                channels.Session.Discard("it stopped confirming messages");
            }

            throw PublishFailures.Of(message, publication.HasLeft ? PublishFailure.OutcomeUnknown : PublishFailure.NotSent, why, error);
        }
    }

    // The semaphore is not disposed: it holds nothing, and publishes that outlive the host still release it.
    public void Dispose() => _deadlines.Dispose();

    // The broker would answer an oversized frame by closing the whole connection.
    private static void CheckFrame(OutgoingMessage message, long headerSize, uint frameMax)
    {
        if (frameMax > 0 && headerSize > frameMax)
        {
            throw PublishFailures.Of(message, PublishFailure.TooLarge, $"its headers and properties take about {headerSize} bytes, and must fit one frame of {frameMax}.");
        }
    }

    private async Task<PublishChannels> ReadyAsync(CancellationToken deadline)
    {
        var session = await link.SessionAsync(deadline).ConfigureAwait(false);
        while (session.Unblocked is { } unblocked)
        {
            await unblocked.WaitAsync(deadline).ConfigureAwait(false);
            session = await link.SessionAsync(deadline).ConfigureAwait(false);
        }

        lock (_lock)
        {
            return _channels?.Session == session ? _channels : _channels = new(session, topology, userName, options.Exchange);
        }
    }
}
