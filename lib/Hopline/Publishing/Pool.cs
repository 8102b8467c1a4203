using System.Collections.Concurrent;

namespace Hopline;

/// <summary>Keeps objects that every message needs for a moment, up to about as many as are in use at once by default.</summary>
internal sealed class Pool<T>
    where T : class
{
    private const int Capacity = 1024;

    private readonly ConcurrentQueue<T> _idle = new();
    private int _count;

    public T? Take()
    {
        if (_idle.TryDequeue(out var item))
        {
            Interlocked.Decrement(ref _count);
        }

        return item;
    }

    public void Return(T item)
    {
        if (_count < Capacity)
        {
            Interlocked.Increment(ref _count);
            _idle.Enqueue(item);
        }
    }
}
