using Hopline;
using Shared.Contracts;
using Subscriber.Worker;

// appsettings.json sits beside the program, whatever the working directory.
var builder = Host.CreateApplicationBuilder(new HostApplicationBuilderSettings { Args = args, ContentRootPath = AppContext.BaseDirectory });

builder.AddHopline(options => options.AppName = "subscriber")
    .DrawRoutes(routes => routes.KnownEvents(EmployeeEvents.All).DefaultRoutesFor<EmployeeSubscriber>());

return await builder.Build().RunHoplineAsync(args);
