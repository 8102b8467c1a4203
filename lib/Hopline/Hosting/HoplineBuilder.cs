using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace Hopline;

/// <summary>Describes what an app does with one broker.</summary>
public sealed class HoplineBuilder
{
    internal HoplineBuilder(string? name, IServiceCollection services, IConfigurationSection configuration)
    {
        Name = name;
        Services = services;
        Configuration = configuration;
        Routing = new(services);
        PublishStack = new("The publishing stack", services);
    }

    /// <summary>The app's services.</summary>
    public IServiceCollection Services { get; }

    /// <summary>The key of this broker's services, which is null for the default broker.</summary>
    internal string? Name { get; }

    internal IConfigurationSection Configuration { get; }

    internal RoutingPlan Routing { get; }

    internal StackDefinition PublishStack { get; }

    internal List<TopologyDefinition> Topology { get; } = [];

    /// <summary>Where a package says what it publishes, for the AsyncAPI document.</summary>
    internal List<Func<IServiceProvider, IEnumerable<PublishedEvent>>> PublishedEvents { get; } = [];

    /// <summary>Adds routes from queues to handlers. Mistakes in them stop start-up, all in one message.</summary>
    public HoplineBuilder DrawRoutes(Action<RouteSet> routes) => With(() => routes(Routing.Routes));

    /// <summary>Adds exchanges, queues and bindings to declare on every connect, before anything is published or consumed.</summary>
    public HoplineBuilder DeclareTopology(params IEnumerable<TopologyDefinition> definitions) => With(() => Topology.AddRange(definitions));

    /// <summary>Edits the global stack, which runs around every route's own.</summary>
    public HoplineBuilder UseMiddleware(Action<MiddlewareBuilder<IMessageMiddleware>> stack) => With(() => stack(new(Routing.GlobalStack)));

    /// <summary>Defines a stack that others can include. A second call with the same name edits it, which is how an app adapts a package's stack.</summary>
    public HoplineBuilder DefineStack(string name, Action<MiddlewareBuilder<IMessageMiddleware>> stack) => With(() =>
    {
        Routing.NamedStacks.TryAdd(name, new($"The stack '{name}'", Services));
        stack(new(Routing.NamedStacks[name]));
    });

    /// <summary>Edits the stack around every publish: direct ones, requests, replies, and those of the outbox's relay.</summary>
    public HoplineBuilder UsePublishMiddleware(Action<MiddlewareBuilder<IPublishMiddleware>> stack) => With(() => stack(new(PublishStack)));

    /// <summary>Decodes bodies of one content type, whatever its parameters and case, with <typeparamref name="TDecoder"/>.</summary>
    public HoplineBuilder AddDecoder<TDecoder>(string contentType)
        where TDecoder : class, IMessageDecoder => With(() =>
        {
            Services.TryAddTransient<TDecoder>();
            Routing.Decoders.Add(contentType, typeof(TDecoder));
        });

    /// <summary>Tells <typeparamref name="THook"/> of every failed attempt.</summary>
    public HoplineBuilder AddErrorHook<THook>()
        where THook : class, IErrorHook => With(() =>
        {
            Services.TryAddTransient<THook>();
            Routing.ErrorHooks.Add(typeof(THook));
        });

    /// <summary>This broker's instance of a service.</summary>
    internal T Resolve<T>(IServiceProvider services)
        where T : notnull => services.GetRequiredKeyedService<T>(Name);

    private HoplineBuilder With(Action change)
    {
        change();
        return this;
    }
}
