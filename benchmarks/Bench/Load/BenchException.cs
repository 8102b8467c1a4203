namespace Bench;

/// <summary>A run went wrong, so its figures mean nothing.</summary>
internal sealed class BenchException(string message) : Exception(message);
