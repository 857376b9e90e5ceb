"""Going through input files: a bad one is reported, and the others go on."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from datetime import UTC, date, datetime
from itertools import product
from pathlib import Path
from typing import Final, NamedTuple, Protocol, Self, TypeVar

from floodglint.common.cores import in_threads
from floodglint.common.errors import BadFileError, SettingsError, SkipError
from floodglint.common.formats.granule import is_whole_name, parse_granule_name
from floodglint.common.formats.inputs import Reading, find_inputs, read_samples
from floodglint.common.phrases import counted
from floodglint.common.progress import LOG, Reporter
from floodglint.common.regions import with_axes_swapped
from floodglint.common.science.sampling.screening import describe_drops
from floodglint.schemas.box import Box
from floodglint.schemas.screening import Screening
from floodglint.schemas.stored import ArchiveEntry
from floodglint.services.monitor.errors import NoReadableFileError
from floodglint.services.monitor.overlap import each_sample_once

_FILES_TO_TRY: Final = 16
"""Two days of all spacecraft, in which nearly any box is passed over."""


class Screened(Protocol):
    @property
    def kept(self) -> int: ...

    @property
    def dropped(self) -> Mapping[str, int]: ...


Result = TypeVar("Result", bound=Screened)


class FileCounts(NamedTuple):
    total: int
    failed: int


class InputFiles:
    """Iterate over `each`, `readings` or `archived`; `counts` then tells how many failed."""

    def __init__(self, paths: Sequence[Path], reporter: Reporter = LOG):
        self._files, self._reporter = find_inputs(paths), reporter
        self._read = self._failed = self._kept = 0
        self._dropped: Counter[str] = Counter()

    @classmethod
    def named(cls, names: Iterable[Path], reporter: Reporter = LOG) -> Self:
        """Files that are not on this disk, in the order given."""
        files = cls([], reporter)
        files._files = list(names)
        return files

    def each(
        self,
        read: Callable[[Path], Result],
        prepare: Callable[[Path], None] | None = None,
        *,
        ddms: bool = True,
    ) -> Iterator[Result]:
        """If no file can be read, this raises, so that nothing is made from no input.

        `prepare` is called for each file in another thread, a little before `read`.
        With `ddms`, an archive's files that lack PHPR and PR are first fetched in full.
        """
        full = {}
        if ddms and any(path.suffix == ".parquet" for path in self._files):
            from floodglint.services.ingestor.left_out import with_ddms

            full = with_ddms(self._files, self._reporter)
        given = [path for path in self._files if path not in full]
        # One thread, since more would only wait for the interpreter. A large file brings its own.
        prepared = in_threads(prepare, given, threads=1) if prepare else (None for _ in given)
        with closing(prepared):
            for path in self._reporter.progress(self._files, "Reading"):
                try:
                    if path not in full:
                        next(prepared, None)
                    if isinstance(found := full.get(path, path), BadFileError):
                        raise found
                    result = read(found)
                except BadFileError as error:
                    self._reporter.error(error)
                    self._failed += 1
                except SkipError as reason:
                    self._reporter.say(f"skipped {reason}")
                else:
                    self._read += 1
                    self._kept += result.kept
                    self._dropped.update(result.dropped)
                    yield result
        if self._failed and self._failed == len(self._files):
            raise NoReadableFileError(
                f"{counted(self._failed, 'file')} given, and none can be read"
            )
        self._reporter.say(
            f"Kept {self._kept:,} of {self._kept + self._dropped.total():,} samples "
            f"from {counted(self._read, 'file')}.{' Dropped:' * bool(self._dropped)}"
        )
        for line in describe_drops(self._dropped):
            self._reporter.say(line)

    def readings(
        self, screening: Screening, regions: Sequence[Box], day: date | None, *, ddms: bool = True
    ) -> Iterator[Reading]:
        """The files' samples, each once, for work that keeps no archive."""
        now, paths = datetime.now(UTC), []

        def read(path: Path) -> Reading:
            paths.append(path)
            return read_samples(
                path, screening=screening, regions=regions, now=now, day=day, ddms=ddms
            )

        readings, given = self.each(read, ddms=ddms), 0
        if len(self._files) > 1:
            readings = each_sample_once((paths[-1], each) for each in readings)
        for reading in readings:
            given += reading.kept
            yield reading
        if repeated := self._kept - given:
            self._reporter.say(
                f"Left out {repeated:,} of those, which another file repeats or replaces."
            )
        self.warn_of_swapped_axes(screening, regions, day)

    def archived(
        self,
        take: Callable[[Path], ArchiveEntry],
        prepare: Callable[[Path], None],
        *,
        ddms: bool = True,
    ) -> list[ArchiveEntry]:
        """The files' entries, for work that keeps an archive. Subsets of a granule share one."""
        taken: dict[str, tuple[Path, ArchiveEntry]] = {}

        def take_and_compare(path: Path) -> ArchiveEntry:
            entry = take(path)
            if entry.source in taken:
                other, held = taken[entry.source]
                self._kept -= held.kept
                self._dropped -= Counter(held.dropped)
                is_version = not parse_granule_name(path.name) or is_whole_name(held.name)
                is_more = entry.kept > held.kept and entry.l1_version == held.l1_version
                is_new = held.location != entry.location and held.digest != entry.digest
                if is_version and is_new and not is_more:
                    self._reporter.warn(
                        f"{path} replaces {other}, as another version of the same file"
                    )
            taken[entry.source] = path, entry
            return entry

        entries = self.each(take_and_compare, prepare, ddms=ddms)
        return list({entry.source: entry for entry in entries}.values())

    def warn_of_swapped_axes(
        self, screening: Screening, regions: Sequence[Box], day: date | None
    ) -> None:
        """After reading: if the regions held nothing, see whether they would as LAT,LON."""
        if self._kept or not self._dropped["outside_region"]:
            return
        others = {box: other for box in regions if (other := with_axes_swapped(box))}
        for (box, other), path in product(others.items(), self._files[:_FILES_TO_TRY]):
            with suppress(BadFileError):
                now = datetime.now(UTC)
                if read_samples(
                    path, screening=screening, regions=[other], now=now, day=day, ddms=False
                ).kept:
                    self._reporter.warn(
                        f"the box {box} holds no samples, but it would with latitude and "
                        f"longitude swapped; the order is W,S,E,N, so did you mean {other}?"
                    )
                    return

    def check_not_among(self, out: Path) -> None:
        if out.resolve() in {path.resolve() for path in self._files}:
            raise SettingsError(
                f"{out}: is among the inputs, and would be overwritten; write elsewhere"
            )

    @property
    def counts(self) -> FileCounts:
        return FileCounts(len(self._files), self._failed)
