namespace Hopline;

internal static class TypeNames
{
    /// <summary>The name as C# writes it, without namespaces: <c>List&lt;Order&gt;</c>.</summary>
    public static string Of(Type type) =>
        type.IsConstructedGenericType ? $"{type.Name.Split('`')[0]}<{string.Join(", ", type.GenericTypeArguments.Select(Of))}>" : type.Name;
}
