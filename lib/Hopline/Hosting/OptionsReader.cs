using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace Hopline;

/// <summary>Layers a broker's settings: code, then its configuration section, then the well-known variables.</summary>
internal static class OptionsReader
{
    public static HoplineOptions Read(HoplineBuilder broker, IServiceProvider services, List<string> mistakes)
    {
        var fromCode = services.GetRequiredService<IOptionsFactory<HoplineOptions>>();
        var configuration = services.GetRequiredService<IConfiguration>();
        var options = fromCode.Create(broker.Name ?? "");
        try
        {
            WithoutEmptyValues(broker.Configuration).Bind(options);
        }
        catch (InvalidOperationException error)
        {
            mistakes.Add(error.Message);
        }

        var isDefault = broker.Name is null;
        options.Connection.Url = FirstSet(isDefault ? configuration["RABBITMQ_URL"] : null, configuration.GetConnectionString(broker.Name ?? "rabbitmq"), options.Connection.Url);
        options.IgnoredSubscribers = FirstSet(configuration["IGNORED_CONSUMERS"], options.IgnoredSubscribers) ?? "";

        // A named broker goes by the app's name unless it is given its own.
        options.AppName = FirstSet(isDefault ? null : options.AppName, configuration["APP_NAME"], configuration["Hopline:AppName"], fromCode.Create("").AppName)
            ?? Names.SnakeCase(services.GetRequiredService<IHostEnvironment>().ApplicationName).Replace('.', '_').Replace(' ', '_');

        mistakes.AddRange(options.Validate().Select(mistake => isDefault ? mistake : $"Broker '{broker.Name}': {mistake}"));
        return options;
    }

    // Compose files and shells often leave a variable set but empty.
    private static IConfigurationSection WithoutEmptyValues(IConfigurationSection section) => new ConfigurationBuilder()
        .AddInMemoryCollection(section.AsEnumerable().Where(setting => !string.IsNullOrWhiteSpace(setting.Value))).Build().GetSection(section.Path);

    private static string? FirstSet(params string?[] values) => values.FirstOrDefault(value => !string.IsNullOrWhiteSpace(value))?.Trim();
}
