"""Files that come in gzip or zip, and the naming of one part of a file."""

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Final

from floodglint.common.errors import BadFileError
from floodglint.common.progress import note_progress

GZIP: Final = b"\x1f\x8b"
ZIP: Final = b"PK\x03\x04"

_DAMAGE: Final = (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, lzma.LZMAError)


def split_part(path: Path) -> tuple[Path, str | None]:
    """The file and the layer, band or variable that `FILE#PART` names."""
    if not path.exists():
        for mark in (i for i, letter in enumerate(str(path)) if letter == "#"):
            if mark and (file := Path(str(path)[:mark])).exists():
                return file, str(path)[mark + 1 :]
    return path, None


@contextmanager
def unpacking(path: Path) -> Iterator[None]:
    """Turn what gzip and zipfile raise into BadFileError."""
    try:
        yield
    except (*_DAMAGE, UnicodeDecodeError) as error:
        raise BadFileError(path, f"is cut short or corrupt ({error}); fetch it again") from None
    except NotImplementedError:
        raise BadFileError(path, "is packed by a method that is not read; unpack it") from None


def members(path: Path, archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The files in a zip, without the hidden ones that macOS adds."""
    named = {PurePosixPath(each.filename.replace("\\", "/")): each for each in archive.infolist()}
    if any(each.flag_bits & 1 for each in named.values()):
        raise BadFileError(path, "is locked with a password; unpack it")
    return {
        name: each
        for name, each in sorted(named.items())
        if not (each.is_dir() or name.name.startswith("."))
    }


def copy_within(path: Path, source: IO[bytes] | gzip.GzipFile, to: IO[bytes], limit: int) -> None:
    """Bytes are counted as they come, since a header may understate them."""
    while block := source.read(2**20):
        note_progress()
        if to.tell() + len(block) > limit:
            raise too_large(path, limit)
        to.write(block)


def too_large(path: Path, limit: int) -> BadFileError:
    return BadFileError(path, f"unpacks to over the limit of {limit / 2**30:g} GiB")
