"""Text files as people's editors and spreadsheets save them."""

import codecs
import logging
import re
from contextlib import suppress
from pathlib import Path
from typing import Final

from floodglint.common.errors import BadFileError

MAX_TEXT_BYTES: Final = 512 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_ENCODING: Final = re.compile(rb"""\s*<\?xml[^>]{,80}encoding=["']([\w-]+)""")
_ESCAPED_BYTES: Final = re.compile("[\udc80-\udcff]+")


def read_text(
    path: Path,
    *,
    max_bytes: int = MAX_TEXT_BYTES,
    warn_of_guess: bool = False,
    known_as: str | None = None,
) -> str:
    """The text of a file, without a byte-order mark, and with every line ending in "\\n".

    Bytes that are not Unicode are read as Windows-1252. Under another code page, digits and ASCII
    letters still come out right; `warn_of_guess` is for a file in which other letters matter too.
    The warning calls a temporary copy by the name that it is `known_as`.
    Raises BadFileError.
    """
    try:
        if path.stat().st_size > max_bytes:
            raise BadFileError(path, f"is over the limit of {max_bytes / 2**20:g} MiB for text")
        content = path.read_bytes()
    except OSError as error:
        raise BadFileError(path, f"cannot be read: {error.strerror}") from None

    encoding = _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise BadFileError(
                path, f"is not whole {encoding.upper()} text; save it again as UTF-8"
            ) from None
        if declared := _XML_ENCODING.match(content):
            with suppress(LookupError, ValueError):
                return _tidied(path, content.decode(declared[1].decode()))
        # Byte by byte, since an editor may have put a few into a file that is otherwise UTF-8.
        text = _ESCAPED_BYTES.sub(_as_1252, content.decode(errors="surrogateescape"))
        if warn_of_guess and "\0" not in text:
            logging.getLogger(__name__).warning(
                "%s: line %d is not UTF-8, and was read as Windows-1252; save the file as UTF-8",
                known_as or path,
                content.count(b"\n", 0, error.start) + 1,
            )
    return _tidied(path, text)


def _tidied(path: Path, text: str) -> str:
    if "\0" in text:
        raise BadFileError(path, "is not a text file")
    # 0x1A is the end-of-file mark that some DOS tools still append.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _as_1252(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
