"""Who receives alerts: what is asked for, what is stored, and what is shown."""

import base64
import unicodedata
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Final, Self, TypeAlias
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from floodglint.schemas.base import Model
from floodglint.schemas.box import Box
from floodglint.schemas.conditions import Condition
from floodglint.schemas.events import Kind
from floodglint.schemas.maps import Mode
from floodglint.schemas.polygons import Polygons

MAX_NAME_CHARACTERS: Final = 80
MAX_URL_CHARACTERS: Final = 2000
MAX_SUBSCRIPTIONS: Final = 1000
MAX_DISTRICTS: Final = 100
SECRET_PREFIX: Final = "whsec_"

_BIDI_CONTROLS: Final = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


class NotifySettings(Model):
    timeout_s: float = Field(15, gt=0, le=300)
    """For one whole attempt, from looking up the name to the answer's headers. Standard Webhooks
    advises 15 to 30."""
    first_retry_s: float = Field(1, gt=0, le=3600)
    """The pause after a first failure. It doubles with each one, up to a day."""
    retry_for_s: float = Field(3 * 86400, ge=0, le=30 * 86400)
    """How long a delivery is tried before it is listed as failed. Three days outlast a weekend."""
    drain_s: float = Field(30, ge=0)
    """How long `replay` and `run --once` wait for deliveries before they exit."""
    lease_s: float = Field(8, ge=1, le=300)
    """How long a delivery waits for a notifier that died while sending it."""
    max_age_days: int = Field(14, ge=0)
    """A live alert whose window ended longer ago is old news. NASA's files come about 6 days
    late, and after 14 the window has no day in common with one that ends today."""
    degraded_after_s: float = Field(300, ge=0)
    """How long a condition of the monitor must last before `monitor.degraded` is sent."""
    recovered_after_s: float = Field(1800, ge=0)
    """How long it must stay away before `monitor.recovered` is sent. The default outlasts two
    tries of a refused login."""
    allow_private_urls: bool = False
    """Let subscriptions made through the API lead to private, loopback and link-local addresses."""
    cap_sender: str = Field("floodglint", pattern=r"^[A-Za-z0-9@._:/-]{1,120}$")
    """The `sender` of CAP messages. Make it yours alone, such as `floods@example.org`."""


class Format(StrEnum):
    JSON = "json"
    CAP = "cap"
    SLACK = "slack"
    EMAIL = "email"
    TEAMS = "teams"
    DISCORD = "discord"
    TELEGRAM = "telegram"

    @property
    def is_webhook(self) -> bool:
        """The others are sent through Apprise."""
        return self not in _APPRISE_SCHEMES.values()


_APPRISE_SCHEMES: Final = {
    "mailto": Format.EMAIL,
    "mailtos": Format.EMAIL,
    "workflow": Format.TEAMS,
    "workflows": Format.TEAMS,
    "discord": Format.DISCORD,
    "tgram": Format.TELEGRAM,
}


class Subject(StrEnum):
    """What a subscription is told about."""

    FLOODS = "floods"
    MONITOR = "monitor"


class Origin(StrEnum):
    """How a subscription was made."""

    SETTINGS = "settings"
    COMMAND = "command"
    API = "api"
    WEBHOOK = "webhook"
    """A `--webhook`, which is served only by a command that is given it."""


def check_url(url: SecretStr) -> SecretStr:
    """Raises ValueError, without repeating the URL: for a chat service it is the password."""
    text = url.get_secret_value().strip()
    if len(text) > MAX_URL_CHARACTERS:
        raise ValueError(f"a URL may have {MAX_URL_CHARACTERS:,} characters at most")
    try:
        parts = urlsplit(text)
        is_whole = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_whole = False
    if not (is_whole and text.isprintable()) or " " in text:
        raise ValueError("a URL is like https://example.org/hooks/floods, without spaces")
    return SecretStr(text)


def scheme_of(url: SecretStr | str) -> str:
    text = url.get_secret_value() if isinstance(url, SecretStr) else url
    return text.strip().partition("://")[0].lower()


def _check_operators_url(url: SecretStr) -> SecretStr:
    """Apprise checks the rest of its own URLs, when the subscription is made."""
    text, scheme = url.get_secret_value().strip(), scheme_of(url)
    if scheme == "msteams":
        raise ValueError(
            "Teams has retired the connectors of msteams://; give the URL of a Workflows webhook, "
            "with the format teams"
        )
    if scheme in _APPRISE_SCHEMES and len(text) <= MAX_URL_CHARACTERS and text.isprintable():
        return SecretStr(text)
    try:
        return check_url(url)
    except ValueError as error:
        others = "mailto://, mailtos://, workflows://, discord:// or tgram://"
        raise ValueError(f"{error}; or it starts with {others}") from None


def signing_key(secret: str) -> bytes:
    """The bytes that a secret stands for. Raises ValueError, without repeating the secret."""
    encoded = secret.strip().removeprefix(SECRET_PREFIX).rstrip("=")
    try:
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        key = b""
    if not 0 < len(key) <= 256:
        raise ValueError(
            f"a secret is {SECRET_PREFIX} and base64; make one with "
            f"`echo {SECRET_PREFIX}$(openssl rand -base64 32)`"
        )
    return key


def _check_secret(secret: SecretStr) -> SecretStr:
    signing_key(secret.get_secret_value())
    return secret


def _check_name(name: str) -> str:
    # Joiners stay, since Persian and Indic scripts need them.
    if not name.strip() or any(
        unicodedata.category(each) in ("Cc", "Cs", "Zl", "Zp")
        or unicodedata.bidirectional(each) in _BIDI_CONTROLS
        for each in name
    ):
        raise ValueError("a name is one line of text, without control characters")
    return name.strip()


_Name: TypeAlias = Annotated[
    str, Field(min_length=1, max_length=MAX_NAME_CHARACTERS), AfterValidator(_check_name)
]


class Interest(Model):
    """What a subscriber wants to be alerted to, and in what form."""

    name: _Name
    """For people. No two subscriptions in the settings file may share one."""
    format: Format = Format.JSON
    """`json` (Standard Webhooks), `cap` (CAP 1.2) or `slack`. For the operator alone, also
    `email`, `teams`, `discord` or `telegram`, which a URL of that service's scheme implies."""
    bbox: Box | None = None
    """The area, as west, south, east and north. Without an area, everywhere."""
    districts: tuple[_Name, ...] = Field((), max_length=MAX_DISTRICTS)
    """The area, as the names or codes of provinces or imported districts."""
    min_area_km2: float = Field(0, ge=0)
    """The least size of a flood as a whole, also where only part of it is in the area: the
    `area_km2` of an unusual flood, and the `flooded_km2` of a seasonal one."""
    min_people: int = Field(0, ge=0, le=10**10)
    """The least number of people living in the whole flooded area. A flood whose people are not
    all counted passes it."""
    min_confidence: float = Field(0, ge=0, le=1)
    """The least confidence."""
    modes: tuple[Mode, ...] = Field((Mode.LIVE,), min_length=1, max_length=len(Mode))
    """Add `replay` or `simulated` to get those alerts too."""
    kinds: tuple[Kind, ...] = Field((Kind.UNUSUAL,), min_length=1, max_length=len(Kind))
    """Add `seasonal` to hear also of the floods that come in most years."""


class SubscriptionRequest(Interest):
    """A subscription as anyone may ask for it. It names no file."""

    url: Annotated[SecretStr, AfterValidator(check_url)]
    """Where alerts are posted."""
    secret: Annotated[SecretStr, AfterValidator(_check_secret)] | None = None
    """Signs them: `whsec_` and base64. By default `webhook_secret` in the settings file, and
    elsewhere a new one that is shown once."""
    polygon: Polygons | None = None
    """The area, as a GeoJSON Polygon or MultiPolygon."""

    @model_validator(mode="after")
    def _check_one_area(self) -> Self:
        ways = ("bbox", "districts", "polygon", "polygon_file")
        areas = [name for name in ways if getattr(self, name, None)]
        if len(areas) > 1:
            raise ValueError(f"give one area, not {' and '.join(areas)}")
        return self

    @model_validator(mode="after")
    def _check_format(self) -> Self:
        if not (self.format.is_webhook or isinstance(self, Subscription)):
            raise ValueError(
                f"only the operator may subscribe by {self.format}: in the settings file, or with "
                "`floodglint subscriptions add`"
            )
        return self


class Subscription(SubscriptionRequest):
    """A subscription of the operator's: a `[[subscriptions]]` table, or a command."""

    url: Annotated[SecretStr, AfterValidator(_check_operators_url)]
    """Where alerts go: a webhook, or `mailto://`, `mailtos://`, `workflows://`, `discord://` or
    `tgram://`."""
    polygon_file: Path | None = None
    """The area, as all the polygons in a vector file."""
    about: tuple[Subject, ...] = Field((Subject.FLOODS,), min_length=1, max_length=len(Subject))
    """Add `monitor` to be sent `monitor.degraded` and `monitor.recovered`."""

    @model_validator(mode="before")
    @classmethod
    def _imply_format(cls, given: Any) -> Any:
        url = given.get("url") if isinstance(given, dict) else None
        if isinstance(url, SecretStr | str) and (implied := _APPRISE_SCHEMES.get(scheme_of(url))):
            return {"format": implied} | given
        return given

    @model_validator(mode="after")
    def _check_channel(self) -> Self:
        scheme = scheme_of(self.url)
        if (implied := _APPRISE_SCHEMES.get(scheme, self.format)) is not self.format:
            raise ValueError(f"a {scheme}:// URL takes the format {implied}, not {self.format}")
        if self.secret and not self.format.is_webhook:
            raise ValueError(f"only webhooks are signed, so {self.format} takes no secret")
        if Subject.MONITOR in self.about and self.format is Format.CAP:
            raise ValueError("CAP is for floods alone; use another format to hear of the monitor")
        return self


class _Registered(Interest):
    id: str
    origin: Origin
    receiver: str
    """The scheme, host and port of the URL. The rest may be a secret. For e-mail, Teams, Discord
    and Telegram, only the scheme."""
    about: tuple[Subject, ...] = (Subject.FLOODS,)


class SubscriptionRecord(_Registered):
    """A subscription as it is stored. With a polygon, `bbox` is the box around it."""

    url: str | None = Field(repr=False)
    """None where only a command line or an earlier settings file has it."""
    secret: str | None = Field(repr=False)
    """None stands for the monitor's own."""
    polygon_wkb: str | None = Field(None, repr=False)


class SubscriptionView(_Registered):
    """A subscription as it is shown: without its secret or its URL."""

    has_polygon: bool
    """If so, `bbox` is the box around it."""
    disabled: str | None
    """Why nothing is sent to it, if that is so."""
    last_delivery: datetime | None


class NewSubscription(SubscriptionView):
    secret: str | None
    """The secret that was made for it, shown this once. None if it was given one."""
    warnings: tuple[str, ...] = ()
    """What may keep alerts from it, such as a district that does not exist."""


class Cursor(Model):
    """How far a subscription has got through the alerts, and what it has been sent."""

    position: int
    """Of the first alert that has not been considered for it."""
    told: tuple[str, ...] = ()
    """The open events that it has been sent an alert of."""
    withheld: Annotated[tuple[str, ...], BeforeValidator(tuple)] = ()
    """The open events with an alert that was held back. Release 0.1 stored them as keys."""
    subscribed_on: date | None = None
    """What was old news on this day is never sent. Release 0.1 did not store it."""
    conditions: dict[Condition, int] = Field(default_factory=dict)
    """The monitor's conditions that it has been told of, each with the serial of that change."""
