namespace TestSupport;

/// <summary>The RabbitMQ and PostgreSQL that scripts/test starts for all test projects.</summary>
public static class TestServers
{
    public static Uri RabbitMq => new(Variable("HOPLINE_TEST_RABBITMQ"));

    public static Uri RabbitMqManagement => new(Variable("HOPLINE_TEST_RABBITMQ_MANAGEMENT"));

    public static string Postgres => Variable("HOPLINE_TEST_POSTGRES");

    private static string Variable(string name) =>
        Environment.GetEnvironmentVariable(name) is { Length: > 0 } value
            ? value
            : throw new InvalidOperationException(
                $"This test needs a real server, and {name} is not set. Run the tests with scripts/test, which starts the " +
                "servers. For plain 'dotnet test' or an IDE, keep 'scripts/test --servers' running and set the variables that it prints.");
}
