using System.Globalization;
using Hopline;
using Hopline.EntityFrameworkCore;

namespace Docs.Tests;

public sealed class SettingsReferenceTests
{
    private static readonly Dictionary<string, string> Documented = Files.Read("docs/settings.md").Split('\n')
        .Where(line => line.StartsWith("| `Hopline:", StringComparison.Ordinal))
        .Select(line => line.Split('|', StringSplitOptions.TrimEntries))
        .ToDictionary(cells => cells[1].Trim('`'), cells => cells[2]);

    private static readonly Dictionary<string, object> Actual = Settings("Hopline", new HoplineOptions())
        .Concat(Settings("Hopline:Outbox", new OutboxOptions()))
        .Concat(Settings("Hopline:Inbox", new InboxOptions()))
        .Concat(Settings("Hopline:RouteDefaults", Activator.CreateInstance(typeof(HoplineOptions).Assembly.GetType("Hopline.RouteSettings", throwOnError: true))))
        .ToDictionary();

    [Fact]
    public void The_reference_has_every_setting_and_no_other() => Assert.Equal(Actual.Keys.Order(), Documented.Keys.Order());

    [Fact]
    public void The_reference_has_the_defaults_that_the_options_classes_have() => Assert.All(
        Actual.Where(setting => setting.Value is not (null or "" or System.Collections.IDictionary)),
        setting => Assert.Equal($"`{Convert.ToString(setting.Value, CultureInfo.InvariantCulture)}`", Documented[setting.Key], ignoreCase: true));

    private static IEnumerable<KeyValuePair<string, object>> Settings(string section, object options) => options.GetType().GetProperties()
        .Where(property => !property.GetMethod.IsStatic)
        .SelectMany(property => property.CanWrite
            ? [new($"{section}:{property.Name}", property.GetValue(options))]
            : Settings($"{section}:{property.Name}", property.GetValue(options)));
}
