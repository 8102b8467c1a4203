// These tests mostly wait for timeouts and restarts, so more of them run at once than a small machine has cores.
[assembly: CollectionBehavior(MaxParallelThreads = 3)]
