using Microsoft.EntityFrameworkCore.Migrations;

#nullable disable

namespace Publisher.Web.Data.Postgres.Migrations
{
    /// <inheritdoc />
    public partial class SearchIndex : Migration
    {
        /// <inheritdoc />
        protected override void Up(MigrationBuilder migrationBuilder)
        {
            // Plain SQL and not part of the model, because a server may withhold the extension, and search works without it.
            migrationBuilder.Sql("""
                DO $$
                BEGIN
                    CREATE EXTENSION IF NOT EXISTS pg_trgm;
                    CREATE INDEX "IX_Employees_Trigrams" ON "Employees" USING gin ("SearchName" gin_trgm_ops);
                EXCEPTION WHEN insufficient_privilege OR feature_not_supported OR undefined_file OR undefined_object THEN
                    RAISE WARNING 'Searches will read every employee, because pg_trgm cannot be used: %', SQLERRM;
                END $$;
                """);
        }

        /// <inheritdoc />
        protected override void Down(MigrationBuilder migrationBuilder)
        {
            migrationBuilder.Sql("""DROP INDEX IF EXISTS "IX_Employees_Trigrams";""");
        }
    }
}
