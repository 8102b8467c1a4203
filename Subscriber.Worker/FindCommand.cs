using System.CommandLine;
using Hopline;
using Shared.Contracts;

namespace Subscriber.Worker;

// Request and reply: Publisher.Web's EmployeeSubscriber.FindAsync answers employee.find.
internal sealed class FindCommand : Command
{
    public FindCommand(IServiceProvider services)
        : base("find", "Ask the publisher for the employees with this first, last or full name.")
    {
        var name = new Argument<string[]>("name") { Arity = ArgumentArity.OneOrMore };
        Add(name);
        SetAction((parsed, ct) => FindAsync(services.GetRequiredService<IRequestClient>(), string.Join(' ', parsed.GetRequiredValue(name)).Split(' '), ct));
    }

    private static async Task<int> FindAsync(IRequestClient client, string[] words, CancellationToken ct)
    {
        // One request for each place where the first name could end.
        var replies = await Task.WhenAll(Enumerable.Range(0, words.Length + 1).Select(split => client.RequestAsync<EmployeeMessageList>(
            new("employee.find", new EmployeeMessageRequest { FirstName = string.Join(' ', words[..split]), LastName = string.Join(' ', words[split..]) }), ct)));

        var employees = replies.SelectMany(reply => reply.Records).Distinct().ToList();
        employees.ForEach(Console.WriteLine);
        await Console.Error.WriteLineAsync($"Found {employees.Count} employee(s).");
        return employees.Count > 0 ? 0 : 4;
    }
}
