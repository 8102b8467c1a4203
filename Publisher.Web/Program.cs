using System.Data.Common;
using Hopline;
using Hopline.EntityFrameworkCore;
using Microsoft.AspNetCore.Connections;
using Publisher.Web.Data;
using Publisher.Web.Employees;
using Publisher.Web.Events;
using Publisher.Web.Site;

var builder = WebApplication.CreateBuilder(new WebApplicationOptions { Args = args, ContentRootPath = AppContext.BaseDirectory });

try
{
    builder.AddDatabase();
    builder.AddAccess();
}
catch (InvalidOperationException wrongSetting)
{
    Console.Error.WriteLine(wrongSetting.Message);
    return 2;
}

builder.AddHopline(options => options.AppName = "publisher")
    .AddOutbox<EmployeesDb>()
    .DrawRoutes(routes => routes.DefaultRoutesFor<EmployeeSubscriber>());
builder.AddSite();
builder.AddTelemetry();

var app = builder.Build();

app.UseSite();
app.UseAccess();
app.UseSwagger().UseSwaggerUI();

app.MapGet("/", () => Results.LocalRedirect("~/employees")).ExcludeFromDescription();
app.MapRazorPages();
app.MapEmployeeApi();
app.MapEventFeed();
app.MapHealthChecks("/health/live", new() { Predicate = _ => false }).AllowAnonymous();
app.MapHealthChecks("/health/ready").AllowAnonymous();

try
{
    return await app.RunHoplineAsync(args);
}
catch (Exception error) when (error is DbException or IOException { InnerException: AddressInUseException })
{
    Console.Error.WriteLine($"Can't start. Check {(error is DbException ? "ConnectionStrings__Employees" : "ASPNETCORE_URLS")}: {error.Message}");
    return 2;
}
