using Microsoft.EntityFrameworkCore.Migrations;

#nullable disable

namespace Publisher.Web.Data.Postgres.Migrations
{
    /// <inheritdoc />
    public partial class VacuumSooner : Migration
    {
        /// <inheritdoc />
        protected override void Up(MigrationBuilder migrationBuilder)
        {
            migrationBuilder.AlterTable(
                name: "hopline_outbox")
                .Annotation("Npgsql:StorageParameter:autovacuum_vacuum_scale_factor", "0.01");
        }

        /// <inheritdoc />
        protected override void Down(MigrationBuilder migrationBuilder)
        {
            migrationBuilder.AlterTable(
                name: "hopline_outbox")
                .OldAnnotation("Npgsql:StorageParameter:autovacuum_vacuum_scale_factor", "0.01");
        }
    }
}
