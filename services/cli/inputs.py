"""Going through the files that a command was given: a bad one is reported, and the others go on."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Protocol, Self, TypeVar

import typer

from floodglint.common.errors import BadFileError, SettingsError, SkipError
from floodglint.common.formats.inputs import Reading, find_inputs, read_samples
from floodglint.common.phrases import counted
from floodglint.common.science.sampling.screening import describe_drops
from floodglint.schemas.box import Box
from floodglint.schemas.screening import Screening
from floodglint.schemas.stored import ArchiveEntry
from floodglint.services.cli import console


class Screened(Protocol):
    @property
    def kept(self) -> int: ...

    @property
    def dropped(self) -> Mapping[str, int]: ...


Result = TypeVar("Result", bound=Screened)


class InputFiles:
    """Iterate over `each` or `readings`, do the command's work, then call `finish`.

    This module is heavy: import it inside the command.
    """

    def __init__(self, paths: Sequence[Path]) -> None:
        self._files = find_inputs(paths)
        self._read = self._failed = self._kept = 0
        self._dropped: Counter[str] = Counter()

    @classmethod
    def named(cls, names: Iterable[Path]) -> Self:
        """Files that are not on this disk, in the order given."""
        files = cls([])
        files._files = list(names)
        return files

    def each(self, read: Callable[[Path], Result]) -> Iterator[Result]:
        """If no file can be read, this ends the command, so that nothing is made from no input."""
        for path in console.progress(self._files, "Reading"):
            try:
                result = read(path)
            except BadFileError as error:
                console.report(error)
                self._failed += 1
            except SkipError as reason:
                console.say(f"skipped {reason}")
            else:
                self._read += 1
                self._kept += result.kept
                self._dropped.update(result.dropped)
                yield result
        if self._failed and self._failed == len(self._files):
            raise typer.Exit(1)
        console.say(
            f"Kept {self._kept:,} of {self._kept + self._dropped.total():,} samples "
            f"from {counted(self._read, 'file')}.{' Dropped:' * bool(self._dropped)}"
        )
        for line in describe_drops(self._dropped):
            console.say(line)

    def readings(
        self, screening: Screening, regions: Sequence[Box], day: date | None, *, ddms: bool = True
    ) -> Iterator[Reading]:
        """Each file's samples, for a command that keeps no archive."""
        now = datetime.now(UTC)
        return self.each(
            lambda path: read_samples(
                path, screening=screening, regions=regions, now=now, day=day, ddms=ddms
            )
        )

    def archived(self, take: Callable[[Path], ArchiveEntry]) -> list[ArchiveEntry]:
        """Each file's entry, for a command that keeps an archive."""
        taken: dict[str, tuple[Path, ArchiveEntry]] = {}

        def take_and_compare(path: Path) -> ArchiveEntry:
            entry = take(path)
            other, held = taken.get(entry.source, (path, entry))
            if held.digest != entry.digest:
                console.say(
                    f"warning: {path} replaces {other}, as another version of the same file; "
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

    def finish(self) -> None:
        """End with the status that says so, if some files failed."""
        if self._failed:
            console.say(f"{self._failed:,} of {len(self._files):,} files could not be read.")
            raise typer.Exit(console.SOME_FILES_FAILED)
