using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;

namespace TestSupport;

public static class FreePort
{
    private static readonly ConcurrentBag<Socket> Reservations = [];

    /// <summary>
    /// A loopback port that stays free until it is used, and while its server restarts: the system gives outgoing
    /// connections higher ones, and holding the UDP port of the same number keeps other test processes off it.
    /// </summary>
    public static int Next()
    {
        while (true)
        {
            var address = new IPEndPoint(IPAddress.Loopback, Random.Shared.Next(20_000, 32_000));
            var reservation = new Socket(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp);
            try
            {
                reservation.Bind(address);
                using var probe = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
                probe.Bind(address);
                Reservations.Add(reservation);
                return address.Port;
            }
            catch (SocketException error) when (error.SocketErrorCode == SocketError.AddressAlreadyInUse)
            {
                reservation.Dispose();
            }
        }
    }
}
