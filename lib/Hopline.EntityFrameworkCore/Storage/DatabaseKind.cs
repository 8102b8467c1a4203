namespace Hopline.EntityFrameworkCore;

internal enum DatabaseKind
{
    Sqlite,
    Postgres,
}
