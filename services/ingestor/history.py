"""Fetching past files into the archive, for a baseline."""

from datetime import date
from typing import Self

from floodglint.common.errors import SettingsError
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.kind import DataKind
from floodglint.schemas.ingest import Granule
from floodglint.schemas.settings import Settings
from floodglint.schemas.stored import ArchiveEntry
from floodglint.services.ingestor.fetcher import Fetcher
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.podaac.client import Podaac, expected_bytes, listed_bytes
from floodglint.services.ingestor.podaac.history import FailureLimit, granules_between


class History:
    """Making one asks the catalogue. Use it as a context manager, and `take` each granule."""

    def __init__(
        self, directory: DataDirectory, settings: Settings, first: date, last: date | None
    ) -> None:
        """Both days are included. Without `last`, it runs to the newest file."""
        if last and last < first:
            raise SettingsError(f"the last day, {last}, is before the first, {first}")
        regions = directory.required_regions()
        self._podaac = Podaac(settings, directory.scratch)
        intake = Intake(directory, settings.screening, monitored=False)
        self._fetcher = Fetcher(self._podaac, directory, intake)
        self._failure_limit = FailureLimit()
        try:
            self.collection = self._podaac.catalogue.collection
            DataKind(directory).admit_catalogue(simulated=self.collection.is_simulated)
            self.granules = granules_between(self._podaac, first, last)
        except BaseException:
            self.__exit__()
            raise
        wanted = [each for each in self.granules if not self._fetcher.archived(each)]
        self.files = len(self.granules)
        self.archived_files = self.files - len(wanted)
        """Those of them that need no download."""
        self.total_bytes = sum(map(listed_bytes, wanted))
        """Of the files that are still to be fetched, were they fetched whole."""
        self.transfer_bytes = expected_bytes(wanted, regions)
        """Roughly what will be, where the archive honours Range."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._podaac.session.close()

    def take(self, granule: Granule) -> ArchiveEntry:
        """Raises BadFileError or SkipError for this file alone. Any other error concerns all."""
        with self._failure_limit.trying(granule):
            return self._fetcher.take(granule)
