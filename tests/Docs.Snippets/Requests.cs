namespace Docs.Requests;

internal sealed record Parcel(int Grams);

internal sealed record Price(decimal Amount);

internal sealed class ShippingSubscriber
{
    public Price Quote(Parcel parcel) => new(4 + (parcel.Grams / 1000m));
}

internal static class Samples
{
    public static async Task<Price> AskAsync(IRequestClient requests, CancellationToken cancellationToken)
    {
        var price = await requests.RequestAsync<Price>(new("shipping.quote", new Parcel(500)), cancellationToken);
        return price;
    }

    public static async Task AskManyAsync(IRequestClient requests)
    {
        var request = new OutgoingMessage("shipping.quote", new Parcel(500)) { Expiration = TimeSpan.FromSeconds(2) };
        await foreach (var price in requests.RequestManyAsync<Price>(request).Take(3))
        {
            Console.WriteLine(price.Amount);
        }
    }

    public static async Task AsynkAsync(RouteSet routes, IRequestClient requests)
    {
        routes.DefaultRoutesFor<ShippingSubscriber>().Exchanges("asynk_exchange_topic").AsynkReplies();

        var response = await requests.RequestAsync<AsynkResponse<Price>>(new("tax.quote", new Parcel(500)) { Exchange = "asynk_exchange_topic" });
        Console.WriteLine(response.IsOk ? response.Body : response.ErrorMessage);
    }
}
