namespace Publisher.Web.Tests;

public sealed class ProgramTests
{
    [Theory]
    [InlineData("Set it to Sqlite or Postgres", "--Database:Provider=Oracle")]
    [InlineData("Write it like 'Host=", "--Database:Provider=Postgres")]
    [InlineData("Write it like 'Host=", "--Database:Provider=Postgres", "--ConnectionStrings:Employees=postgres://app:hunter2@localhost/db?sslmode=require")]
    [InlineData("or set Database__Provider=Postgres", "--ConnectionStrings:Employees=Host=localhost;Password=hunter2")]
    [InlineData("must be an https:// address", "--Access:Authority=http://login.example", "--Access:ClientId=publisher")]
    [InlineData("must be an https:// address", "--Access:Authority=login.example", "--Access:ClientId=publisher")]
    [InlineData("set Access__ClientId", "--Access:Authority=https://localhost")]
    [InlineData("set Access__Authority", "--Access:ClientId=publisher")]
    public async Task A_wrong_setting_stops_the_start_with_one_line_that_names_the_fix(string fix, params string[] arguments)
    {
        await using var app = AppProcess.Start("Publisher.Web", new() { ["RABBITMQ_URL"] = $"amqp://127.0.0.1:{FreePort.Next()}" }, arguments);

        Assert.Equal(2, await app.WaitForExitAsync());
        Assert.Contains(fix, Assert.Single(app.Lines));
        Assert.DoesNotContain("hunter2", app.Output);
    }

    [Theory]
    [InlineData("ASPNETCORE_URLS", "address already in use")]
    [InlineData("ConnectionStrings__Employees", "role \"nobody\" does not exist")]
    public async Task A_taken_port_or_a_refused_login_stops_the_start_and_names_the_setting(string setting, string cause)
    {
        await using var backend = await Backend.CreateAsync("Postgres");
        using var taken = new TcpProxy(FreePort.Next());
        var settings = backend.Settings;
        settings["ASPNETCORE_URLS"] = $"http://127.0.0.1:{taken.Port}";
        settings["ConnectionStrings__Employees"] += setting == "ASPNETCORE_URLS" ? "" : ";Username=nobody;Password=hunter2";

        await using var app = AppProcess.Start("Publisher.Web", settings);

        Assert.Equal(2, await app.WaitForExitAsync());
        Assert.Contains(cause, Assert.Single(app.LinesWith($"Check {setting}")));
        Assert.DoesNotContain("hunter2", app.Output);
    }
}
