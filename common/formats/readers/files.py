"""Which files are inputs, and those that come in gzip or zip."""

import gzip
import zipfile
from collections.abc import Generator, Iterator
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, Final

from floodglint.common.formats.granule import parse_granule_name
from floodglint.common.formats.packed import GZIP, copy_within, members, too_large, unpacking
from floodglint.common.formats.readers.source import UnusableError

BINARY_SUFFIXES: Final = (".nc", ".nc4", ".h5", ".parquet", ".pq")
INPUT_SUFFIXES: Final = (*BINARY_SUFFIXES, ".csv", ".tsv")
"""What is taken from a folder. A file that is named outright may have any suffix."""

MAX_UNPACKED_BYTES: Final = 4 * 2**30
"""Of a file in gzip or zip. A Level 1 file has 1.1 GB, or about 3 without its own compression."""

WORKBOOK: Final = "is a workbook; save it as CSV"


def is_input(name: str) -> bool:
    # Excel keeps a "~$" file beside one that it has open.
    is_hidden = name.startswith((".", "~$"))
    return name.lower().removesuffix(".gz").endswith(INPUT_SUFFIXES) and not is_hidden


def is_zip_of_inputs(path: Path) -> bool:
    if path.suffix.lower() != ".zip" or path.name.startswith(".") or not path.is_file():
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return any(is_input(Path(name).name) for name in archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return is_input(path.stem) or parse_granule_name(path.name) is not None


def unpacked(path: Path, head: bytes) -> Generator[tuple[str, Path], None, None]:
    """The name of each packed file, and a copy of it that lasts until the next is asked for."""

    def copy(name: str, source: IO[bytes] | gzip.GzipFile) -> Iterator[tuple[str, Path]]:
        with NamedTemporaryFile(prefix="floodglint-") as file:
            copy_within(path, source, file, MAX_UNPACKED_BYTES)
            file.flush()
            yield name, Path(file.name)

    with unpacking(path):
        if head.startswith(GZIP):
            with gzip.open(path) as packed:
                yield from copy(path.name.removesuffix(".gz"), packed)
            return
        with zipfile.ZipFile(path) as archive:
            found = members(path, archive)
            if {"[Content_Types].xml", "mimetype"} & set(map(str, found)):
                raise UnusableError(WORKBOOK)
            names = [name for name in found if is_input(name.name) or len(found) == 1]
            if not names:
                raise UnusableError(f"is a zip that holds no {', '.join(INPUT_SUFFIXES)} file")
            for name in names:
                if found[name].file_size > MAX_UNPACKED_BYTES:
                    raise too_large(path, MAX_UNPACKED_BYTES)
                with archive.open(found[name]) as member:
                    is_gzip = name.suffix.lower() == ".gz"
                    yield from copy(name.name, gzip.GzipFile(fileobj=member) if is_gzip else member)
