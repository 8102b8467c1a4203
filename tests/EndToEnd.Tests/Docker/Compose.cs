using System.Text.Json.Nodes;

namespace EndToEnd.Tests;

internal static class Compose
{
    private const string Script = """
        set -o pipefail
        if command -v docker-compose >/dev/null; then docker-compose "$@"; else docker compose "$@"; fi |
          ruby -ryaml -rjson -e 'puts YAML.safe_load(STDIN.read, aliases: true).to_json'
        """;

    /// <summary>The files as Compose itself reads them: validated, merged, and with their variables filled in.</summary>
    public static async Task<JsonNode> ReadAsync(params string[] files) =>
        JsonNode.Parse(await AppProcess.RunAsync("bash", ["-c", Script, "bash", .. files.SelectMany(file => new[] { "-f", file }), "config"]))!;

    public static Dictionary<string, string?> Variables(this JsonNode service) =>
        service["environment"]!.AsObject().ToDictionary(variable => variable.Key, variable => (string?)variable.Value);
}
