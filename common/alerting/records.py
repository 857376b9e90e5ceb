"""Turning what was asked for into a subscription that can be stored."""

import hashlib
from typing import Final

import httpx
import shapely

from floodglint.common.alerting import areas
from floodglint.common.alerting.apprise_attempt import plugin_for
from floodglint.common.errors import SettingsError
from floodglint.schemas.subscriptions import (
    Format,
    Interest,
    Origin,
    Subscription,
    SubscriptionRecord,
    SubscriptionRequest,
    scheme_of,
)

_URL_FORMS: Final = {
    Format.EMAIL: "mailtos://USER:PASSWORD@HOST:PORT?from=ADDRESS&to=ADDRESS, percent-encoded",
    Format.TEAMS: "the address of a Workflows webhook, or workflows://HOST/WORKFLOW/SIGNATURE",
    Format.DISCORD: "the address of a channel's webhook, or discord://ID/TOKEN",
    Format.TELEGRAM: "tgram://BOT_TOKEN/CHAT_ID",
}


def subscription_id(identity: str) -> str:
    """The same for the same text, which cannot be read back from it."""
    return f"sub_{hashlib.sha256(identity.encode()).hexdigest()[:12]}"


def parse_url(request: SubscriptionRequest) -> httpx.URL:
    try:
        url = httpx.URL(request.url.get_secret_value())
        _ = url.host, url.raw_host.decode().encode("idna")
    except (httpx.InvalidURL, ValueError):
        raise SettingsError("the URL's host or port is not valid") from None
    return url


def record_of(request: SubscriptionRequest, origin: Origin, identity: str) -> SubscriptionRecord:
    """Raises SettingsError or BadFileError if the URL or the area is of no use."""
    receiver = _receiver(request)
    polygon = None
    if request.polygon:
        polygon = areas.inline_polygon(request.polygon)
    elif isinstance(request, Subscription) and request.polygon_file:
        polygon = areas.polygon_in_file(request.polygon_file.expanduser())
    elif request.bbox:
        areas.check_box(request.bbox)

    interest = {name: getattr(request, name) for name in Interest.model_fields}
    if isinstance(request, Subscription):
        interest["about"] = request.about
    if polygon is not None:
        interest["bbox"] = areas.box_around(polygon)
    return SubscriptionRecord(
        **interest,
        id=subscription_id(f"{origin} {identity}"),
        origin=origin,
        receiver=receiver,
        url=request.url.get_secret_value(),
        secret=request.secret.get_secret_value() if request.secret else None,
        polygon_wkb=None if polygon is None else shapely.to_wkb(polygon, hex=True),
    )


def _receiver(request: SubscriptionRequest) -> str:
    """What may be shown of a URL, once it is checked. In Apprise's, the host may be a token."""
    if request.format.is_webhook:
        url = parse_url(request)
        return f"{url.scheme}://{url.netloc.decode()}"
    if plugin_for(request.format, request.url.get_secret_value()) is None:
        raise SettingsError(f"a URL for {request.format} is {_URL_FORMS[request.format]}")
    return f"{scheme_of(request.url)}://…"
