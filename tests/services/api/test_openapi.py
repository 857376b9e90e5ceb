import re


def test_each_format_is_referred_to_by_its_published_name(client):
    response = client.get("/openapi.json")
    document = response.json()
    schemas = document["components"]["schemas"]
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', response.text)) <= set(schemas)

    parameters = document["paths"]["/v1/maps/{day}"]["get"]["parameters"]
    uses = [each["schema"] for each in parameters if each["name"] == "format"] + [
        schemas[name]["properties"]["format"]
        for name in ("SubscriptionRequest", "SubscriptionView", "NewSubscription")
    ]
    assert [each["$ref"].split("/")[-1] for each in uses] == [
        "floodglint__services__api__routes__maps__Format",
        "floodglint__schemas__subscriptions__Format",
        "Format-Output",
        "Format-Output",
    ]
