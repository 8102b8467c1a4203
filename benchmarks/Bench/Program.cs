using Bench;

return await (args switch
{
    [ContenderProgram.Argument] => ContenderProgram.RunAsync(assignment =>
        assignment.Contender == Contender.Bare ? BareContender.StartAsync(assignment) : HoplineContender.StartAsync(assignment)),
    [Replica.Argument] => Replica.RunAsync(),
    _ => BenchCommand.RunAsync(args),
});
