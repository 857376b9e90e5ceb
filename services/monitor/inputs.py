"""Going through input files: a bad one is reported, and the others go on."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import NamedTuple, Protocol, Self, TypeVar

from floodglint.common.errors import BadFileError, SettingsError, SkipError
from floodglint.common.formats.inputs import Reading, find_inputs, read_samples
from floodglint.common.phrases import counted
from floodglint.common.progress import LOG, Reporter
from floodglint.common.science.sampling.screening import describe_drops
from floodglint.schemas.box import Box
from floodglint.schemas.screening import Screening
from floodglint.schemas.stored import ArchiveEntry
from floodglint.services.monitor.errors import NoReadableFileError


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

    def __init__(self, paths: Sequence[Path], reporter: Reporter = LOG) -> None:
        self._files, self._reporter = find_inputs(paths), reporter
        self._read = self._failed = self._kept = 0
        self._dropped: Counter[str] = Counter()

    @classmethod
    def named(cls, names: Iterable[Path], reporter: Reporter = LOG) -> Self:
        """Files that are not on this disk, in the order given."""
        files = cls([], reporter)
        files._files = list(names)
        return files

    def each(self, read: Callable[[Path], Result]) -> Iterator[Result]:
        """If no file can be read, this raises, so that nothing is made from no input."""
        for path in self._reporter.progress(self._files, "Reading"):
            try:
                result = read(path)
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
        """Each file's samples, for work that keeps no archive."""
        now = datetime.now(UTC)
        return self.each(
            lambda path: read_samples(
                path, screening=screening, regions=regions, now=now, day=day, ddms=ddms
            )
        )

    def archived(self, take: Callable[[Path], ArchiveEntry]) -> list[ArchiveEntry]:
        """Each file's entry, for work that keeps an archive."""
        taken: dict[str, tuple[Path, ArchiveEntry]] = {}

        def take_and_compare(path: Path) -> ArchiveEntry:
            entry = take(path)
            other, held = taken.get(entry.source, (path, entry))
            if held.digest != entry.digest:
                self._reporter.warn(
                    f"{path} replaces {other}, as another version of the same file; "
                    "if they are different subsets, give one a name that is not NASA's"
                )
            taken[entry.source] = path, entry
            return entry

        return list(self.each(take_and_compare))

    def check_not_among(self, out: Path) -> None:
        if out.resolve() in {path.resolve() for path in self._files}:
            raise SettingsError(
                f"{out}: is among the inputs, and would be overwritten; write elsewhere"
            )

    @property
    def counts(self) -> FileCounts:
        return FileCounts(len(self._files), self._failed)
