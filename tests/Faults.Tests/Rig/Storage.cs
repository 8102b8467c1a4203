namespace Faults.Tests;

public enum Storage
{
    Sqlite,
    Postgres,
}
