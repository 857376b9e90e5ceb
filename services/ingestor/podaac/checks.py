"""Quick checks of the set-up. Each raises a FloodglintError that says how to mend it."""

from floodglint.common.errors import NotFoundError
from floodglint.schemas.ingest import Granule
from floodglint.schemas.settings import Settings
from floodglint.services.ingestor.podaac.client import Podaac
from floodglint.services.ingestor.podaac.records import Collection


def check_catalogue(settings: Settings) -> tuple[Collection, Granule | None]:
    """The collection, and its newest file if it has any."""
    with Podaac(_impatient(settings)) as podaac:
        return podaac.catalogue.collection, podaac.catalogue.newest()


def check_credentials(settings: Settings) -> str:
    """Read one byte of the newest file, and say so."""
    with Podaac(_impatient(settings)) as podaac:
        if (granule := podaac.catalogue.newest()) is None:
            raise NotFoundError("the catalogue lists no file to try the credentials on")
        podaac.tag(granule)
        return f"read one byte of {granule.name}"


def _impatient(settings: Settings) -> Settings:
    ingest = settings.ingest
    limits = {"tries": min(ingest.tries, 2), "timeout_s": min(ingest.timeout_s, 15)}
    return settings.model_copy(update={"ingest": ingest.model_copy(update=limits)})
