"""Fetching the DDMs that history was archived without, for whatever then reads PHPR or PR.

The monitor does that by itself for a listed file. This is for the archive's own Parquet files when
they are given as input, and for a local subset of a granule whose rest is in the archive.
"""

from collections.abc import Collection, Sequence
from datetime import date
from pathlib import Path
from typing import Final

import pyarrow as pa
import pyarrow.parquet as pq

from floodglint.common.config import load_settings
from floodglint.common.errors import BadFileError, FloodglintError, SkipError, in_words
from floodglint.common.phrases import counted, size
from floodglint.common.progress import LOG, Reporter
from floodglint.common.store.archive import Archive, DdmsNeededError
from floodglint.common.store.day_files import LEFT_OUT_KEY
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.sources import source_of
from floodglint.schemas.settings import Settings
from floodglint.schemas.stored import ArchiveEntry
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.podaac.errors import DiskFullError

_THIN: Final = "was fetched for a baseline without its DDMs, so it lacks PHPR and PR"


def with_ddms(paths: Sequence[Path], reporter: Reporter = LOG) -> dict[Path, Path | BadFileError]:
    """For each of these files that lacks PHPR and PR, the full one, or why there is none."""
    found: dict[Path, Path | BadFileError] = {}
    homes: dict[Path, dict[Path, ArchiveEntry]] = {}
    for path in filter(_is_thin, paths):
        days, source = path.resolve().parent.parent, path.resolve().name.partition(".")[0]
        if days.parts[-2:] == ("archive", "days") and (entry := Archive(days.parent).entry(source)):
            homes.setdefault(days.parent.parent, {})[path] = entry
        else:
            remedy = "give it where it lies in its data directory, and they will be fetched"
            found[path] = BadFileError(path, f"{_THIN}; {remedy}")
    for home, entries in homes.items():
        directory = DataDirectory.open(home)
        causes = _fetch(directory, load_settings(), entries.values(), reporter)
        for path, thin in entries.items():
            entry = Archive(directory.archive).entry(thin.source)
            if entry and not entry.left_out:
                found[path] = path.resolve().with_name(f"{entry.source}.{entry.revision}.parquet")
            else:
                found[path] = BadFileError(path, f"{_THIN}, {_unfetched(causes[thin.source])}")
    return found


def take_watched(intake: Intake, settings: Settings, path: Path) -> ArchiveEntry:
    """As `take_in_full`, for a file that `with_ddms` has not seen."""
    if _is_thin(path):
        raise BadFileError(path, f"{_THIN}; give it to `floodglint replay`, which fetches them")
    return take_in_full(intake, settings, path)


def take_in_full(
    intake: Intake, settings: Settings, path: Path, day: date | None = None
) -> ArchiveEntry:
    """Archive a local file that is to be mapped, after any DDMs that its granule then needs."""
    try:
        return intake.take_file(path, day)
    except DdmsNeededError:
        thin = Archive(intake.directory.archive).entry(source_of(path))
    causes = _fetch(intake.directory, settings, [thin] if thin else [], LOG)
    try:
        return intake.take_file(path, day)
    except DdmsNeededError as error:
        raise BadFileError(path, f"{error}, {_unfetched(causes[source_of(path)])}") from None


def _is_thin(path: Path) -> bool:
    try:
        return path.suffix == ".parquet" and LEFT_OUT_KEY in (pq.read_metadata(path).metadata or {})
    except (OSError, ValueError, pa.ArrowException):
        return False  # The reader says what is wrong with it.


def _unfetched(cause: str) -> str:
    return (
        f"which could not be fetched ({cause}). Run this again with Earthdata's credentials and "
        "a network (`floodglint doctor` tries both), or give NASA's whole file of that day"
    )


def _fetch(
    directory: DataDirectory, settings: Settings, thin: Collection[ArchiveEntry], reporter: Reporter
) -> dict[str, str]:
    """Gives, for each source, the cause if it turns out to be thin still."""
    # A run on local files should not wait for the HTTP client to load.
    from floodglint.services.ingestor.history import History

    causes = {entry.source: "the catalogue no longer lists that file" for entry in thin}
    listed = [(entry, entry.provenance.granule.day) for entry in thin if entry.provenance]
    if not listed:
        return causes
    days = [day for _, day in listed]
    settings = settings.model_copy(update={"screening": listed[0][0].screening})
    try:
        with History(directory, settings, min(days), max(days), in_full=causes) as history:
            reporter.warn(
                f"PHPR and PR need the DDMs that were left out of "
                f"{counted(history.files, 'archived file')}, so about "
                f"{size(history.transfer_bytes)} will be fetched"
            )
            reporter.confirm_fetch(history.transfer_bytes)
            for _ in reporter.progress(history.granules, "Fetching DDMs"):
                try:
                    history.take_next()
                except BadFileError as error:
                    causes[source_of(Path(error.path))] = error.cause
                except SkipError:
                    continue
    except DiskFullError:
        raise
    except FloodglintError as error:
        return dict.fromkeys(causes, in_words(error))
    return causes
