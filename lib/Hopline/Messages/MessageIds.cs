using System.Buffers.Binary;
using System.Security.Cryptography;

namespace Hopline;

/// <summary>Version 7 GUIDs whose random bytes are fetched in bulk. <see cref="Guid.CreateVersion7()"/> makes a system call for each.</summary>
internal static class MessageIds
{
    private const int Size = 16;

    [ThreadStatic]
    private static byte[]? _random;

    [ThreadStatic]
    private static int _left;

    public static string Next(DateTimeOffset now)
    {
        if (_left == 0)
        {
            RandomNumberGenerator.Fill(_random ??= new byte[64 * Size]);
            _left = _random.Length;
        }

        // The time takes the first 48 bits; version and variant take 6 of the rest.
        var id = _random.AsSpan(_left -= Size, Size);
        BinaryPrimitives.WriteInt64BigEndian(id, (now.ToUnixTimeMilliseconds() << 16) | 0x7000L | (BinaryPrimitives.ReadUInt16BigEndian(id[6..]) & 0x0fffL));
        id[8] = (byte)(0x80 | (id[8] & 0x3f));
        return new Guid(id, bigEndian: true).ToString();
    }
}
