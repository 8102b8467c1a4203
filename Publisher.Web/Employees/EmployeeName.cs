using System.Globalization;
using System.Text;
using Publisher.Web.Data;

namespace Publisher.Web.Employees;

/// <summary>A name as a form or an API call gave it, trimmed, and the rules that both hold it to.</summary>
internal sealed record EmployeeName
{
    public const int MaxLength = 200;

    public EmployeeName(string? first, string? last) => (First, Last) = (first?.Trim() ?? "", last?.Trim() ?? "");

    public string First { get; }

    public string Last { get; }

    public bool IsNameOf(Employee employee) => First == employee.FirstName && Last == employee.LastName;

    /// <summary>What is wrong, by field. Empty when the name can be saved.</summary>
    public Dictionary<string, string[]> Validate()
    {
        Dictionary<string, string[]> errors = [];
        if ((Fault("first name", First) ?? (First.EnumerateRunes().All(IsInvisible) ? "Enter a first name." : null)) is { } first)
        {
            errors["firstName"] = [first];
        }

        if (Fault("last name", Last) is { } last)
        {
            errors["lastName"] = [last];
        }

        return errors;
    }

    private static string? Fault(string field, string text)
    {
        var characters = text.EnumerateRunes().ToList();
        var bad = characters.FindIndex(character => !SearchText.IsText(character));
        return bad >= 0 ? $"The {field} has a control character or broken Unicode (U+{characters[bad].Value:X4}) at position {bad + 1}. Type it again, and send it as UTF-8."
            : characters.Count > MaxLength ? $"The {field} has {characters.Count} characters. Shorten it to {MaxLength}."
            : null;
    }

    private static bool IsInvisible(Rune character) =>
        Rune.GetUnicodeCategory(character) is UnicodeCategory.Format or UnicodeCategory.SpaceSeparator;
}
