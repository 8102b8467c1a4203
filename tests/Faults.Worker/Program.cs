using Faults.Worker;
using Hopline;

var builder = Host.CreateApplicationBuilder(args);
builder.Logging.AddSimpleConsole(console => (console.SingleLine, console.TimestampFormat) = (true, "HH:mm:ss.f "));
builder.AddHopline(options => options.AppName = "faults").DrawRoutes(routes =>
{
    routes.OrderedRoutesFor<EmployeeSubscriber>();
    routes.DefaultRoutesFor<ProbeSubscriber>();
});

return await builder.Build().RunHoplineAsync(args);
