using System;
using Microsoft.EntityFrameworkCore.Migrations;
using Npgsql.EntityFrameworkCore.PostgreSQL.Metadata;

#nullable disable

namespace Publisher.Web.Data.Postgres.Migrations
{
    /// <inheritdoc />
    public partial class Initial : Migration
    {
        /// <inheritdoc />
        protected override void Up(MigrationBuilder migrationBuilder)
        {
            migrationBuilder.CreateTable(
                name: "DataProtectionKeys",
                columns: table => new
                {
                    Id = table.Column<int>(type: "integer", nullable: false)
                        .Annotation("Npgsql:ValueGenerationStrategy", NpgsqlValueGenerationStrategy.IdentityByDefaultColumn),
                    FriendlyName = table.Column<string>(type: "text", nullable: true),
                    Xml = table.Column<string>(type: "text", nullable: true)
                },
                constraints: table =>
                {
                    table.PrimaryKey("PK_DataProtectionKeys", x => x.Id);
                });

            migrationBuilder.CreateTable(
                name: "Employees",
                columns: table => new
                {
                    Guid = table.Column<Guid>(type: "uuid", nullable: false),
                    FirstName = table.Column<string>(type: "text", nullable: false),
                    LastName = table.Column<string>(type: "text", nullable: false),
                    SearchName = table.Column<string>(type: "text", nullable: false, collation: "C"),
                    Version = table.Column<long>(type: "bigint", nullable: false)
                },
                constraints: table =>
                {
                    table.PrimaryKey("PK_Employees", x => x.Guid);
                });

            migrationBuilder.CreateTable(
                name: "Headcount",
                columns: table => new
                {
                    Id = table.Column<int>(type: "integer", nullable: false)
                        .Annotation("Npgsql:ValueGenerationStrategy", NpgsqlValueGenerationStrategy.IdentityByDefaultColumn),
                    Count = table.Column<int>(type: "integer", nullable: false)
                },
                constraints: table =>
                {
                    table.PrimaryKey("PK_Headcount", x => x.Id);
                });

            migrationBuilder.CreateTable(
                name: "hopline_outbox",
                columns: table => new
                {
                    id = table.Column<long>(type: "bigint", nullable: false)
                        .Annotation("Npgsql:ValueGenerationStrategy", NpgsqlValueGenerationStrategy.IdentityByDefaultColumn),
                    message_id = table.Column<string>(type: "text", nullable: false),
                    routing_key = table.Column<string>(type: "text", nullable: false),
                    entity_key = table.Column<string>(type: "text", nullable: true),
                    properties = table.Column<string>(type: "text", nullable: false),
                    body = table.Column<byte[]>(type: "bytea", nullable: false),
                    state = table.Column<int>(type: "integer", nullable: false),
                    failures = table.Column<int>(type: "integer", nullable: false),
                    error = table.Column<string>(type: "text", nullable: true),
                    created_at = table.Column<long>(type: "bigint", nullable: false),
                    queued_at = table.Column<long>(type: "bigint", nullable: false),
                    retry_at = table.Column<long>(type: "bigint", nullable: true),
                    sent_at = table.Column<long>(type: "bigint", nullable: true)
                },
                constraints: table =>
                {
                    table.PrimaryKey("PK_hopline_outbox", x => x.id);
                });

            migrationBuilder.CreateTable(
                name: "UsedGuids",
                columns: table => new
                {
                    Guid = table.Column<Guid>(type: "uuid", nullable: false)
                },
                constraints: table =>
                {
                    table.PrimaryKey("PK_UsedGuids", x => x.Guid);
                });

            migrationBuilder.CreateIndex(
                name: "IX_Employees_SearchName_Guid",
                table: "Employees",
                columns: new[] { "SearchName", "Guid" });

            migrationBuilder.CreateIndex(
                name: "hopline_outbox_by_entity",
                table: "hopline_outbox",
                columns: new[] { "entity_key", "id" });

            migrationBuilder.CreateIndex(
                name: "hopline_outbox_by_state",
                table: "hopline_outbox",
                columns: new[] { "state", "id" });

            migrationBuilder.CreateIndex(
                name: "hopline_outbox_due",
                table: "hopline_outbox",
                column: "retry_at",
                filter: "retry_at IS NOT NULL");

            migrationBuilder.CreateIndex(
                name: "hopline_outbox_held",
                table: "hopline_outbox",
                columns: new[] { "entity_key", "retry_at" },
                filter: "retry_at IS NOT NULL");

            migrationBuilder.CreateIndex(
                name: "hopline_outbox_sent",
                table: "hopline_outbox",
                column: "sent_at",
                filter: "sent_at IS NOT NULL");

            // Added to the generated code: the triggers that keep Headcount.
            migrationBuilder.Sql("""
                CREATE FUNCTION count_employees() RETURNS trigger LANGUAGE plpgsql AS $$
                DECLARE
                    change integer;
                BEGIN
                    IF TG_OP = 'TRUNCATE' THEN
                        DELETE FROM "Headcount";
                        RETURN NULL;
                    END IF;

                    SELECT CASE TG_OP WHEN 'INSERT' THEN count(*) ELSE -count(*) END INTO change FROM changed;
                    UPDATE "Headcount" SET "Count" = "Count" + change
                    WHERE "Id" = (SELECT "Id" FROM "Headcount" LIMIT 1 FOR UPDATE SKIP LOCKED);
                    IF NOT FOUND THEN
                        INSERT INTO "Headcount" ("Count") VALUES (change);
                    END IF;
                    RETURN NULL;
                END $$;

                CREATE TRIGGER count_inserts AFTER INSERT ON "Employees" REFERENCING NEW TABLE AS changed EXECUTE FUNCTION count_employees();
                CREATE TRIGGER count_deletes AFTER DELETE ON "Employees" REFERENCING OLD TABLE AS changed EXECUTE FUNCTION count_employees();
                CREATE TRIGGER count_truncates AFTER TRUNCATE ON "Employees" EXECUTE FUNCTION count_employees();
                """);
        }

        /// <inheritdoc />
        protected override void Down(MigrationBuilder migrationBuilder)
        {
            migrationBuilder.DropTable(
                name: "DataProtectionKeys");

            migrationBuilder.DropTable(
                name: "Employees");

            migrationBuilder.DropTable(
                name: "Headcount");

            migrationBuilder.DropTable(
                name: "hopline_outbox");

            migrationBuilder.DropTable(
                name: "UsedGuids");

            migrationBuilder.Sql("DROP FUNCTION count_employees();");
        }
    }
}
