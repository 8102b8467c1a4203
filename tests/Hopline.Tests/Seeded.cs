using CsCheck;

namespace Hopline.Tests;

internal static class Seeded
{
    /// <summary>Checks the same samples on every run. CsCheck's own seed fixes only the first.</summary>
    public static void Check<T>(Gen<T> cases, Action<T> check, int count = 2000)
    {
        for (var seed = 0UL; seed < (ulong)count; seed++)
        {
            cases.Sample(check, seed: new PCG(1, seed).ToString(), iter: 1, threads: 1);
        }
    }
}
