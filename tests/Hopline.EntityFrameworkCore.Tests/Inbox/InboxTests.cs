using System.Collections.Concurrent;
using System.Text;
using RabbitMQ.Client;

namespace Hopline.EntityFrameworkCore.Tests;

public sealed class InboxTests
{
    private const string Queue = "shop.delivery.arrived";

    private readonly Script script = new();

    [Theory, BothDatabases]
    public async Task A_message_takes_effect_once_on_each_queue_and_its_events_go_through_the_outbox(Engine engine)
    {
        await using var rig = await Rig.CreateAsync(engine, "product.*");
        await using var shop = await StartAsync(rig, engine);

        foreach (var id in new[] { "a", "a", "b\0", "b\0", "a" })
        {
            await PublishAsync(rig, id);
        }

        await PublishAsync(rig, "a", "delivery.checked");

        await Eventually.EqualAsync(6, () => script.Passed.Count);
        Assert.Equal(["a", "b", "checked a"], Names(shop));
        Assert.Equal(["a", "b", "checked a"], (await rig.TakeAsync(3)).Select(message => Rig.Body(message).FirstName).Order());
        Assert.Equal(2, script.Runs);
    }

    [Theory, BothDatabases]
    public async Task A_failed_attempt_leaves_nothing_behind_and_its_retry_takes_effect(Engine engine)
    {
        await using var rig = await Rig.CreateAsync(engine, "product.*");
        await using var shop = await StartAsync(rig, engine);

        // The one exception that the context's own strategy would retry, in a scope that has already added the product.
        script.Then = async (db, run) => _ = await db.SaveChangesAsync() + (run == 1 ? throw new TimeoutException() : 0);
        await PublishAsync(rig, "a");

        await Eventually.EqualAsync(1, () => script.Passed.Count);
        Assert.Equal(2, script.Passed.Single().Attempt);
        Assert.Equal(["product.created 1"], await rig.Store.EventsAsync());
        Assert.Equal(["a"], Names(shop));
    }

    [Theory]
    [InlineData(Engine.Sqlite, true)]
    [InlineData(Engine.Sqlite, false)]
    [InlineData(Engine.Postgres, true)]
    [InlineData(Engine.Postgres, false)]
    public async Task Duplicates_that_race_on_two_replicas_take_effect_once(Engine engine, bool firstSucceeds)
    {
        await using var rig = await Rig.CreateAsync(engine, "product.*");
        await using var first = await StartAsync(rig, engine);
        await using var second = await StartAsync(rig, engine, replicas: 2);
        script.Then = async (_, run) =>
        {
            await Eventually.TrueAsync(() => script.Entered.Distinct().Count() == 2);
            Assert.True(firstSucceeds || run > 1);
        };

        await PublishAsync(rig, "a");
        await PublishAsync(rig, "a");

        await Eventually.EqualAsync(2, () => script.Passed.Count);
        Assert.Equal(["a"], Names(first));
        Assert.Equal(firstSucceeds ? 1 : 2, script.Runs);
    }

    [Fact]
    public async Task A_handler_that_swallows_a_failed_statement_is_not_taken_for_committed()
    {
        await using var rig = await Rig.CreateAsync(Engine.Postgres, "product.*");
        await using var shop = await StartAsync(rig, Engine.Postgres);
        script.Then = async (db, run) =>
        {
            await db.SaveChangesAsync();
            await Record.ExceptionAsync(() => db.Database.ExecuteSqlAsync($"SELECT 1 / {run - 1}"));
        };

        await PublishAsync(rig, "a");

        await Eventually.EqualAsync(1, () => script.Passed.Count);
        Assert.Equal(["a"], Names(shop));
    }

    [Theory, BothDatabases]
    public async Task Pending_changes_are_not_saved_once_the_transaction_with_the_id_has_ended(Engine engine)
    {
        await using var rig = await Rig.CreateAsync(engine, "product.*");
        await using var shop = await StartAsync(rig, engine);
        script.Then = (db, run) => run == 1 ? db.Database.RollbackTransactionAsync() : Task.CompletedTask;

        await PublishAsync(rig, "a");

        await Eventually.EqualAsync(1, () => script.Passed.Count);
        Assert.Equal(["a"], Names(shop));
    }

    [Theory]
    [InlineData(Engine.Sqlite, "commit")]
    [InlineData(Engine.Sqlite, "rollback")]
    [InlineData(Engine.Postgres, "commit")]
    [InlineData(Engine.Postgres, "rollback")]
    [InlineData(Engine.Postgres, "lose")]
    public async Task A_handler_can_neither_commit_the_id_without_its_writes_nor_its_writes_without_the_id(Engine engine, string end)
    {
        await using var rig = await Rig.CreateAsync(engine, "product.*");
        await using var shop = await StartAsync(rig, engine);
        script.Then = (db, run) => run > 1 ? Task.CompletedTask : end == "commit" ? db.Database.CommitTransactionAsync() : EndThenSaveAsync(db);

        await PublishAsync(rig, "a");

        await Eventually.EqualAsync(1, () => script.Passed.Count);
        Assert.Equal(["a"], Names(shop));

        async Task EndThenSaveAsync(ShopDb db)
        {
            await Record.ExceptionAsync(() => end == "rollback"
                ? db.Database.RollbackTransactionAsync()
                : db.Database.ExecuteSqlAsync($"SELECT pg_terminate_backend(pg_backend_pid())"));
            await Record.ExceptionAsync(() => db.Products.CountAsync());
            await db.SaveChangesAsync();
        }
    }

    [Fact]
    public async Task Messages_without_an_id_are_all_handled_with_one_warning()
    {
        await using var rig = await Rig.CreateAsync(Engine.Sqlite, "product.*");
        await using var shop = await StartAsync(rig, Engine.Sqlite);

        await PublishAsync(rig, null);
        await PublishAsync(rig, null);

        await Eventually.EqualAsync(2, () => script.Passed.Count);
        Assert.Equal(["", ""], Names(shop));
        Assert.Single(shop.Logs.Containing("has no message id"));
    }

    [Fact]
    public async Task A_route_that_settles_by_hand_is_refused_with_the_fix()
    {
        await using var rig = await Rig.CreateAsync(Engine.Sqlite, "product.*");
        await using var shop = await StartAsync(rig, Engine.Sqlite, acknowledge: AckMode.Manual);

        await PublishAsync(rig, "a");

        var dead = await rig.Broker.GetAsync($"{Queue}.dead");
        Assert.Contains("Use AtLeastOnce", Encoding.UTF8.GetString((byte[])dead.BasicProperties.Headers![HeaderNames.Exception]!));
        Assert.Equal(0, script.Runs);
    }

    private static List<string> Names(Shop shop) => [.. shop.Db().Products.Select(product => product.Name).AsEnumerable().Order()];

    private static Task PublishAsync(Rig rig, string? id, string routingKey = "delivery.arrived") =>
        rig.Broker.PublishAsync(routingKey, Encoding.UTF8.GetBytes(id?.Trim('\0') ?? ""), new BasicProperties { MessageId = id });

    private async Task<Shop> StartAsync(Rig rig, Engine engine, int replicas = 1, AckMode acknowledge = AckMode.AtLeastOnce)
    {
        var shop = await Shop.StartAsync(rig.Store, rig.Setup with
        {
            Settings = new() { ["RouteDefaults:Prefetch"] = "1", ["RouteDefaults:RetryDelays"] = "00:00:00.1" },
            Context = options => RetryOnTimeout.Use(options, engine),
            Hopline = hopline => hopline.AddInbox<ShopDb>()
                .DrawRoutes(routes => routes.DefaultRoutesFor<DeliverySubscriber>().For("ArrivedAsync", route => route.Acknowledge(acknowledge))
                    .UseMiddleware(stack => stack.Use<Watch>().Use<InboxMiddleware<ShopDb>>()))
                .Services.AddSingleton(script),
        });
        await shop.Logs.WaitForAsync("Listening");
        await Eventually.EqualAsync(replicas, () => rig.Broker.ConsumerCountAsync(Queue));
        return shop;
    }

    public sealed class Script
    {
        private int runs;

        public int Runs => runs;

        /// <summary>The replica of each message that has reached the inbox.</summary>
        public ConcurrentBag<object> Entered { get; } = [];

        public ConcurrentBag<IncomingMessage> Passed { get; } = [];

        public Func<ShopDb, int, Task> Then { get; set; } = (_, _) => Task.CompletedTask;

        public Task RunAsync(ShopDb db) => Then(db, Interlocked.Increment(ref runs));
    }

    public sealed class Watch(Script script, BrokerStatus replica) : IMessageMiddleware
    {
        public async Task InvokeAsync(MessageContext context, MessageHandler proceed)
        {
            script.Entered.Add(replica);
            await proceed(context);
            script.Passed.Add(context.Message);
        }
    }

    public sealed class DeliverySubscriber(ShopDb db, Script script)
    {
        public Task ArrivedAsync(MessageContext context)
        {
            db.Add(new Product { Name = context.Read<string>() });
            return script.RunAsync(db);
        }

        public void Checked(string name) => db.Add(new Product { Name = $"checked {name}" });
    }
}
