"""Every setting. `floodglint.common.config` reads them from flags, variables and the file."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import NoDecode

from floodglint.schemas.api import ApiSettings
from floodglint.schemas.base import Model
from floodglint.schemas.connections import KafkaSettings
from floodglint.schemas.detection import DetectionSettings, EventSettings
from floodglint.schemas.exposure import ExposureSettings
from floodglint.schemas.ingest import IngestSettings
from floodglint.schemas.operations import HealthSettings, UpkeepSettings
from floodglint.schemas.screening import Screening
from floodglint.schemas.subscriptions import NotifySettings, Subscription
from floodglint.schemas.watermask import WatermaskSettings


class Settings(Model):
    data_dir: Path = Path("floodglint-data")
    """Holds the archive, the baseline and the embedded server's files."""
    bbox: Annotated[tuple[str, ...], NoDecode] = ()
    """Regions to watch, each `W,S,E,N`: a list, or one text with `;` between them."""
    redis_url: SecretStr | None = None
    """An outside Redis 7 or later. Without it, an embedded server runs in the data directory."""
    kafka_bootstrap: str | None = None
    """Kafka brokers as host:port, separated by commas. Without it, the bus is Redis Streams."""
    namespace: str = Field("floodglint", pattern=r"^[A-Za-z0-9_-]{1,64}$")
    """Starts each key on `redis_url` and each Kafka topic, so that monitors can share servers."""
    cmr_url: str = Field("https://cmr.earthdata.nasa.gov/search", pattern=r"^https?://.+/search/?$")
    """The catalogue that lists the files."""
    earthdata_token: SecretStr | None = None
    """NASA's bearer token; also read from `EARTHDATA_TOKEN`."""
    api_token: SecretStr | None = None
    """The bearer token of the API. Without it, nothing can be changed through the API."""
    webhook_secret: SecretStr | None = None
    """Signs what goes to a `--webhook`: `whsec_` and base64."""
    public_url: str | None = Field(None, pattern=r"^https?://\S+$")
    """Where people reach the web map, for the links in alerts. By default, the API's address."""
    log_format: Literal["text", "json"] | None = None
    """By default, `json` for a single service and `text` for other commands."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """The least that a long-running command logs."""

    kafka: KafkaSettings = KafkaSettings()
    ingest: IngestSettings = IngestSettings()
    notify: NotifySettings = NotifySettings()
    subscriptions: tuple[Subscription, ...] = ()
    """Receivers of alerts, each a `[[subscriptions]]` table."""
    api: ApiSettings = ApiSettings()
    health: HealthSettings = HealthSettings()
    upkeep: UpkeepSettings = UpkeepSettings()
    screening: Screening = Screening()
    detection: DetectionSettings = DetectionSettings()
    events: EventSettings = EventSettings()
    exposure: ExposureSettings = ExposureSettings()
    watermask: WatermaskSettings = WatermaskSettings()

    @field_validator("bbox", mode="before")
    @classmethod
    def _as_texts(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [text for text in value.split(";") if text.strip()]
        if not isinstance(value, list | tuple):
            return value
        boxes = [value] if value and isinstance(value[0], int | float) else value
        return [",".join(map(str, box)) if isinstance(box, list | tuple) else box for box in boxes]
