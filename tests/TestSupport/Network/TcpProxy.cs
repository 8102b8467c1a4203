using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;

namespace TestSupport;

/// <summary>Stands between a client and a server on loopback, so that a test can take the network away.</summary>
public sealed class TcpProxy : IDisposable
{
    private readonly int targetPort;
    private readonly ConcurrentDictionary<Link, bool> links = new();
    private readonly Lock gate = new();
    private TcpListener? listener;
    private bool silent;
    private int accepted;

    public TcpProxy(int targetPort)
    {
        this.targetPort = targetPort;
        Restore();
    }

    public int Port { get; } = FreePort.Next();

    /// <summary>How many connections have been made so far.</summary>
    public int Accepted => Volatile.Read(ref accepted);

    /// <summary>The same URL, leading through this proxy.</summary>
    public string Reroute(string url) => new UriBuilder(url) { Port = Port }.Uri.AbsoluteUri;

    /// <summary>Drops every connection and refuses new ones, as a stopped server does.</summary>
    public void Cut()
    {
        lock (gate)
        {
            listener?.Dispose();
            listener = null;
            foreach (var link in links.Keys)
            {
                link.Dispose();
            }
        }
    }

    /// <summary>
    /// Swallows all traffic and tells neither side, as a firewall that forgot the connection does.
    /// A connection that has been silent stays so, also after <see cref="Restore"/>.
    /// </summary>
    public void GoSilent()
    {
        lock (gate)
        {
            silent = true;
            foreach (var link in links.Keys)
            {
                link.Silent = true;
            }
        }
    }

    /// <summary>Lets new connections through again.</summary>
    public void Restore()
    {
        lock (gate)
        {
            silent = false;
            if (listener is null)
            {
                // A process that another test is starting holds a copy of the old socket between its fork and its exec.
                _ = SpinWait.SpinUntil(TryListen, Eventually.Deadline) ? AcceptAsync(listener!) : throw new IOException($"Port {Port} stays taken.");
            }
        }
    }

    public void Dispose() => Cut();

    private static bool IsClosed(Exception error) => error is SocketException or IOException or InvalidOperationException;

    private bool TryListen()
    {
        try
        {
            listener = new TcpListener(IPAddress.Loopback, Port);
            listener.Start();
            return true;
        }
        catch (SocketException error) when (error.SocketErrorCode == SocketError.AddressAlreadyInUse)
        {
            listener!.Dispose();
            return false;
        }
    }

    private async Task AcceptAsync(TcpListener source)
    {
        try
        {
            while (true)
            {
                var link = new Link(await source.AcceptSocketAsync().ConfigureAwait(false));
                Interlocked.Increment(ref accepted);
                lock (gate)
                {
                    if (listener != source)
                    {
                        link.Dispose();
                        return;
                    }

                    link.Silent = silent;
                    links[link] = true;
                }

                _ = link.RunAsync(targetPort).ContinueWith(_ => links.TryRemove(link, out var _), TaskScheduler.Default);
            }
        }
        catch (Exception error) when (IsClosed(error))
        {
            // Cut.
        }
    }

    private sealed class Link(Socket client) : IDisposable
    {
        private readonly Socket server = new(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };

        public volatile bool Silent;

        public async Task RunAsync(int port)
        {
            try
            {
                client.NoDelay = true;
                await server.ConnectAsync(IPAddress.Loopback, port).ConfigureAwait(false);
                await Task.WhenAll(PumpAsync(client, server), PumpAsync(server, client)).ConfigureAwait(false);
            }
            catch (Exception error) when (IsClosed(error))
            {
                // The server is down, which the client learns from the close.
            }

            Dispose();
        }

        public void Dispose()
        {
            client.Dispose();
            server.Dispose();
        }

        private async Task PumpAsync(Socket from, Socket to)
        {
            var buffer = new byte[64 * 1024];
            try
            {
                while (await from.ReceiveAsync(buffer.AsMemory()).ConfigureAwait(false) is > 0 and var length)
                {
                    if (!Silent)
                    {
                        await to.SendAsync(buffer.AsMemory(0, length)).ConfigureAwait(false);
                    }
                }
            }
            catch (Exception error) when (IsClosed(error))
            {
                // The same as an orderly end.
            }

            if (!Silent)
            {
                Dispose();
            }
        }
    }
}
