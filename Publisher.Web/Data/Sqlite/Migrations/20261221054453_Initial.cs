using System;
using Microsoft.EntityFrameworkCore.Migrations;

#nullable disable

namespace Publisher.Web.Data.Sqlite.Migrations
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
                    Id = table.Column<int>(type: "INTEGER", nullable: false)
                        .Annotation("Sqlite:Autoincrement", true),
                    FriendlyName = table.Column<string>(type: "TEXT", nullable: true),
                    Xml = table.Column<string>(type: "TEXT", nullable: true)
                },
                constraints: table =>
                {
                    table.PrimaryKey("PK_DataProtectionKeys", x => x.Id);
                });

            migrationBuilder.CreateTable(
                name: "Employees",
                columns: table => new
                {
                    Guid = table.Column<Guid>(type: "TEXT", nullable: false),
                    FirstName = table.Column<string>(type: "TEXT", nullable: false),
                    LastName = table.Column<string>(type: "TEXT", nullable: false),
                    SearchName = table.Column<string>(type: "TEXT", nullable: false, collation: "BINARY"),
                    Version = table.Column<long>(type: "INTEGER", nullable: false)
                },
                constraints: table =>
                {
                    table.PrimaryKey("PK_Employees", x => x.Guid);
                });

            migrationBuilder.CreateTable(
                name: "Headcount",
                columns: table => new
                {
                    Id = table.Column<int>(type: "INTEGER", nullable: false)
                        .Annotation("Sqlite:Autoincrement", true),
                    Count = table.Column<int>(type: "INTEGER", nullable: false)
                },
                constraints: table =>
                {
                    table.PrimaryKey("PK_Headcount", x => x.Id);
                });

            migrationBuilder.CreateTable(
                name: "hopline_outbox",
                columns: table => new
                {
                    id = table.Column<long>(type: "INTEGER", nullable: false)
                        .Annotation("Sqlite:Autoincrement", true),
                    message_id = table.Column<string>(type: "text", nullable: false),
                    routing_key = table.Column<string>(type: "text", nullable: false),
                    entity_key = table.Column<string>(type: "text", nullable: true),
                    properties = table.Column<string>(type: "text", nullable: false),
                    body = table.Column<byte[]>(type: "BLOB", nullable: false),
                    state = table.Column<int>(type: "INTEGER", nullable: false),
                    failures = table.Column<int>(type: "INTEGER", nullable: false),
                    error = table.Column<string>(type: "text", nullable: true),
                    created_at = table.Column<long>(type: "INTEGER", nullable: false),
                    queued_at = table.Column<long>(type: "INTEGER", nullable: false),
                    retry_at = table.Column<long>(type: "INTEGER", nullable: true),
                    sent_at = table.Column<long>(type: "INTEGER", nullable: true)
                },
                constraints: table =>
                {
                    table.PrimaryKey("PK_hopline_outbox", x => x.id);
                });

            migrationBuilder.CreateTable(
                name: "UsedGuids",
                columns: table => new
                {
                    Guid = table.Column<Guid>(type: "TEXT", nullable: false)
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
                INSERT INTO Headcount (Id, Count) VALUES (1, 0);
                CREATE TRIGGER count_inserts AFTER INSERT ON Employees BEGIN UPDATE Headcount SET Count = Count + 1; END;
                CREATE TRIGGER count_deletes AFTER DELETE ON Employees BEGIN UPDATE Headcount SET Count = Count - 1; END;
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
        }
    }
}
