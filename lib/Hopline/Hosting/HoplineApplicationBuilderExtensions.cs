using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Hosting;

namespace Hopline;

/// <summary>Adds Hopline to an application.</summary>
public static class HoplineApplicationBuilderExtensions
{
    /// <summary>
    /// Adds the default broker, with <see cref="IMessagePublisher"/>, <see cref="IRequestClient"/>, <see cref="BrokerTopology"/> and
    /// <see cref="BrokerStatus"/>. Its address is <c>RABBITMQ_URL</c> or the connection string <c>rabbitmq</c>. A second call returns the same builder.
    /// </summary>
    /// <param name="builder">The application.</param>
    /// <param name="configure">Settings that apply unless the section <c>Hopline</c> overrides them.</param>
    public static HoplineBuilder AddHopline(this IHostApplicationBuilder builder, Action<HoplineOptions>? configure = null) =>
        Add(builder, name: null, configure);

    /// <summary>Adds another broker, with its own topology and routes. Its services are keyed by its name, as is its connection string.</summary>
    /// <param name="builder">The application.</param>
    /// <param name="name">The broker's name.</param>
    /// <param name="configure">Settings that apply unless the section <c>Hopline:Brokers:name</c> overrides them.</param>
    public static HoplineBuilder AddKeyedHopline(this IHostApplicationBuilder builder, string name, Action<HoplineOptions>? configure = null)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(name);
        return Add(builder, name, configure);
    }

    private static HoplineBuilder Add(IHostApplicationBuilder builder, string? name, Action<HoplineOptions>? configure)
    {
        var services = builder.Services;
        var brokers = services.Where(service => service.ServiceType == typeof(HoplineBuilder)).Select(service => (HoplineBuilder)service.ImplementationInstance!).ToList();
        if (brokers.Count == 0)
        {
            services.TryAddSingleton(TimeProvider.System);
            services.AddSingleton<HoplineMetrics>().AddSingleton<Dispatcher>().AddSingleton<HoplineService>();
            services.AddHostedService(provider => provider.GetRequiredService<HoplineService>());
            services.AddSingleton<HealthPort>().AddHostedService(provider => provider.GetRequiredService<HealthPort>());
            services.AddHealthChecks().AddCheck<BrokerHealthCheck>("hopline");
        }

        var broker = brokers.Find(known => known.Name == name);
        if (broker is null)
        {
            broker = new(name, services, builder.Configuration.GetSection(name is null ? "Hopline" : $"Hopline:Brokers:{name}"));
            BrokerServices.Add(broker);
        }

        services.Configure(name ?? "", configure ?? (_ => { }));
        return broker;
    }
}
