using System.Collections.Concurrent;

namespace Hopline;

/// <summary>Reuses token sources and their timers, since nearly every publish ends long before its deadline.</summary>
internal sealed class DeadlinePool : IDisposable
{
    private const int Capacity = 1024;

    private readonly ConcurrentQueue<CancellationTokenSource> _idle = new();
    private int _count;

    public Deadline Start(TimeSpan timeout, CancellationToken cancellationToken)
    {
        if (_idle.TryDequeue(out var source))
        {
            Interlocked.Decrement(ref _count);
        }

        source ??= new();
        source.CancelAfter(timeout);
        return new(this, source, cancellationToken.UnsafeRegister(static source => ((CancellationTokenSource)source!).Cancel(), source));
    }

    public void Dispose()
    {
        while (_idle.TryDequeue(out var source))
        {
            source.Dispose();
        }
    }

    private void Return(CancellationTokenSource source)
    {
        if (_count < Capacity && source.TryReset())
        {
            Interlocked.Increment(ref _count);
            _idle.Enqueue(source);
        }
        else
        {
            source.Dispose();
        }
    }

    internal readonly struct Deadline(DeadlinePool pool, CancellationTokenSource source, CancellationTokenRegistration caller) : IDisposable
    {
        public CancellationToken Token => source.Token;

        public void Dispose()
        {
            caller.Dispose();
            pool.Return(source);
        }
    }
}
