using System.Text;

namespace Publisher.Web.Data;

/// <summary>Folds text here, because SQLite knows the case of ASCII letters only, and PostgreSQL goes by its locale.</summary>
internal static class SearchText
{
    /// <summary>Lower case, no accents, plain punctuation and single spaces: "Émile  ZOLA" becomes "emile zola".</summary>
    public static string Fold(string text)
    {
        var words = text.Split(default(char[]), StringSplitOptions.RemoveEmptyEntries);
        var wellFormed = string.Concat(string.Join(' ', words).EnumerateRunes().Select(rune => IsText(rune) ? rune : Rune.ReplacementChar));
        var unaccented = string.Concat(wellFormed.Normalize(NormalizationForm.FormD).Where(letter => letter is < '\u0300' or > '\u036f'));

        // Upper case first, so that letters with two small forms (σ and ς) meet.
        return unaccented.ToUpperInvariant().ToLowerInvariant().Replace("ß", "ss").Replace('ı', 'i').Replace('’', '\'').Replace('–', '-').Normalize();
    }

    /// <summary>False for control characters, line breaks and what a wrong decoding leaves behind.</summary>
    public static bool IsText(Rune rune) =>
        !Rune.IsControl(rune) && rune.Value is not (0x2028 or 0x2029 or 0xFFFD or 0xFFFE or 0xFFFF);
}
