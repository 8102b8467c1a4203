using Bench;
using Bench.Peers;

return await ContenderProgram.RunAsync(assignment => assignment.Contender switch
{
    Contender.EasyNetQ => EasyNetQContender.StartAsync(assignment),
    Contender.MassTransit => MassTransitContender.StartAsync(assignment),
    _ => WolverineContender.StartAsync(assignment),
});
