"""Imported population, cropland and districts in the data directory, under `exposure/`.

exposure.json  the imports, oldest first, and the format's version. It commits each change
<number>.zip   one import. A raster has `<block>.npy` for each 1° block with data: the amount in
               each subcell, or NaN. Districts are in `districts.json`: name, code, country, WKB
"""

import io
import json
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import shapely

from floodglint.common.errors import BadFileError, NotFoundError, RetryableError
from floodglint.common.formats.atomic import replacing
from floodglint.common.geodata.provinces import District
from floodglint.common.regions import covers
from floodglint.common.science.exposure.shares import Amounts
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.records import locked, read_record, write_record
from floodglint.schemas.box import Box
from floodglint.schemas.exposure import ExposureImport, ExposureKind
from floodglint.schemas.stored import Stored


class ExposureRecord(Stored):
    last_number: int = 0
    imports: tuple[ExposureImport, ...] = ()


class ExposureStore:
    def __init__(self, directory: DataDirectory) -> None:
        self.folder = directory.path / "exposure"
        self._lock = directory.lock("exposure")

    @property
    def record(self) -> ExposureRecord:
        return read_record(self.folder / "exposure.json", ExposureRecord) or ExposureRecord()

    def add_raster(
        self,
        kind: ExposureKind,
        name: str,
        boxes: Sequence[Box],
        blocks: Iterable[tuple[int, Amounts]],
        *,
        replace: bool,
    ) -> ExposureImport:
        """If `blocks` raises, nothing changes."""

        def write(archive: zipfile.ZipFile) -> float:
            total = 0.0
            for block, amounts in blocks:
                with archive.open(f"{block}.npy", "w") as member:
                    np.save(member, amounts, allow_pickle=False)
                total += float(np.nansum(amounts, dtype=np.float64))
            return total

        return self._add(kind, name, boxes, write, replace)

    def add_districts(
        self, name: str, boxes: Sequence[Box], districts: Sequence[District], *, replace: bool
    ) -> ExposureImport:
        def write(archive: zipfile.ZipFile) -> float:
            rows = [(each.name, each.code, each.country, each.shape.wkb_hex) for each in districts]
            archive.writestr("districts.json", json.dumps(rows))
            return len(rows)

        return self._add(ExposureKind.DISTRICTS, name, boxes, write, replace)

    def remove(self, number: int) -> ExposureImport:
        with locked(self._lock):
            held = self.record
            for each in held.imports:
                if each.number == number:
                    self._commit(held.last_number, [o for o in held.imports if o is not each])
                    return each
        raise NotFoundError(f"there is no import {number}; `floodglint exposure list` shows them")

    def amounts(self, imported: ExposureImport, block: int) -> Amounts | None:
        with self._opened(imported) as archive:
            if f"{block}.npy" not in archive.namelist():
                return None
            return np.asarray(np.load(io.BytesIO(archive.read(f"{block}.npy"))), np.float32)

    def districts(self, imported: ExposureImport) -> list[District]:
        with self._opened(imported) as archive:
            rows = json.loads(archive.read("districts.json"))
            return [
                District(name, code, land, shapely.from_wkb(wkb)) for name, code, land, wkb in rows
            ]

    def _add(
        self,
        kind: ExposureKind,
        name: str,
        boxes: Sequence[Box],
        write: Callable[[zipfile.ZipFile], float],
        replace: bool,
    ) -> ExposureImport:
        with locked(self._lock):
            held = self.record
            number = held.last_number + 1
            with (
                replacing(self._path(number)) as draft,
                zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            ):
                total = write(archive)
            added = ExposureImport(
                number=number,
                kind=kind,
                name=name,
                boxes=tuple(boxes),
                total=round(total, 1),
                imported_at=datetime.now(UTC).replace(microsecond=0),
            )
            kept = [
                each
                for each in held.imports
                if each.kind is not kind or not (replace or _repeats(added, each))
            ]
            self._commit(number, [*kept, added])
        return added

    def _commit(self, last_number: int, imports: Sequence[ExposureImport]) -> None:
        record = ExposureRecord(last_number=last_number, imports=tuple(imports))
        write_record(self.folder / "exposure.json", record)
        for path in {*self.folder.glob("*.zip")} - {self._path(each.number) for each in imports}:
            path.unlink()

    @contextmanager
    def _opened(self, imported: ExposureImport) -> Iterator[zipfile.ZipFile]:
        path = self._path(imported.number)
        try:
            with zipfile.ZipFile(path) as archive:
                yield archive
        except (FileNotFoundError, zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError):
            if imported not in self.record.imports:
                raise RetryableError("exposure data was replaced while it was read") from None
            raise BadFileError(
                path,
                f"damaged or missing; run `floodglint exposure remove {imported.number}`, "
                f"and import {imported.name} again",
            ) from None

    def _path(self, number: int) -> Path:
        return self.folder / f"{number}.zip"


def _repeats(new: ExposureImport, old: ExposureImport) -> bool:
    """Whether it is the same file again, or a revision of it, for at least the same ground.

    Different files may share a name, so those imported whole must share their total too.
    """
    if not (new.boxes and old.boxes):
        return (new.name, new.boxes, new.total) == (old.name, old.boxes, old.total)
    return new.name == old.name and all(any(covers(n, o) for n in new.boxes) for o in old.boxes)
