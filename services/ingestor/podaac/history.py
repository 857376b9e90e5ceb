"""What the commands that fetch a range of past days have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Final

from floodglint.common.errors import BadFileError, NotFoundError
from floodglint.schemas.ingest import Granule
from floodglint.services.ingestor.podaac.client import Podaac
from floodglint.services.ingestor.podaac.errors import BadTransferError, UnavailableError

_FAILURES_IN_A_ROW: Final = 10
"""More than a day of files. The archive is down, and the rest would only take hours to fail."""


def granules_between(podaac: Podaac, first: date, last: date | None) -> list[Granule]:
    """Both days are included. Raises NotFoundError if there is none."""
    if granules := podaac.catalogue.search(first, last).granules:
        return granules
    name = podaac.catalogue.collection.short_name
    raise NotFoundError(f"{name} has no file from {first} to {last or 'now'}")


class FailureLimit:
    """Lets a failed download fail only its own file, until too many have failed in a row."""

    def __init__(self) -> None:
        self._failures = 0

    @contextmanager
    def trying(self, granule: Granule) -> Iterator[None]:
        try:
            yield
        except (UnavailableError, BadTransferError) as error:
            self._failures += 1
            if self._failures >= _FAILURES_IN_A_ROW:
                raise UnavailableError(
                    f"{self._failures} files in a row have failed: {error}; "
                    "run the same command later, and it will go on from here"
                ) from None
            raise BadFileError(granule.name, f"{error}; run the same command again") from None
        self._failures = 0
