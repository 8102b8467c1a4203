using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace TestSupport;

/// <summary>Waits on a condition. The deadline is generous because it only matters when a test fails.</summary>
public static class Eventually
{
    public static readonly TimeSpan Deadline = TimeSpan.FromSeconds(90);

    public static Task TrueAsync(
        Func<bool> condition, TimeSpan? deadline = null, [CallerArgumentExpression(nameof(condition))] string what = "") =>
        TrueAsync(() => Task.FromResult(condition()), deadline, what);

    public static async Task TrueAsync(
        Func<Task<bool>> condition, TimeSpan? deadline = null, [CallerArgumentExpression(nameof(condition))] string what = "")
    {
        if (!await PollAsync(condition, deadline))
        {
            throw new TimeoutException($"Still not true after {(deadline ?? Deadline).TotalSeconds} s: {what}");
        }
    }

    public static Task EqualAsync<T>(
        T expected, Func<T> actual, TimeSpan? deadline = null, [CallerArgumentExpression(nameof(actual))] string what = "") =>
        EqualAsync(expected, () => Task.FromResult(actual()), deadline, what);

    public static async Task EqualAsync<T>(
        T expected, Func<Task<T>> actual, TimeSpan? deadline = null, [CallerArgumentExpression(nameof(actual))] string what = "")
    {
        T? last = default;
        if (!await PollAsync(async () => EqualityComparer<T>.Default.Equals(expected, last = await actual()), deadline))
        {
            throw new TimeoutException($"Expected {expected}, but after {(deadline ?? Deadline).TotalSeconds} s it is {last}: {what}");
        }
    }

    /// <summary>Repeats assertions until they pass, and at the deadline lets their failure through.</summary>
    public static async Task PassesAsync(Func<Task> assertions, TimeSpan? deadline = null)
    {
        if (!await PollAsync(PassAsync, deadline))
        {
            await assertions();
        }

        async Task<bool> PassAsync()
        {
            try
            {
                await assertions();
                return true;
            }
            catch (Exception)
            {
                return false;
            }
        }
    }

    private static async Task<bool> PollAsync(Func<Task<bool>> condition, TimeSpan? deadline)
    {
        var clock = Stopwatch.StartNew();
        for (var pause = 5; !await condition(); pause = Math.Min(pause * 2, 200))
        {
            if (clock.Elapsed > (deadline ?? Deadline))
            {
                return false;
            }

            await Task.Delay(pause);
        }

        return true;
    }
}
