"""One machine's entry in a netrc file.

The standard library's reader takes no byte-order mark, drops every backslash, and quotes passwords
in its errors.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from floodglint.common.errors import BadFileError
from floodglint.common.formats.text import read_text

_MAX_BYTES: Final = 2**20
_WORD: Final = re.compile(r'"(?P<quoted>(?:\\.|[^"\\])*\\?)"(?!\S)|(?:\\[ \t](?=\S)|\S)+')
_KEYWORDS: Final = {"machine", "login", "user", "password", "account", "port", "protocol", "macdef"}


def netrc_path() -> Path:
    return Path(os.path.expanduser(os.environ.get("NETRC") or "~/.netrc"))  # noqa: PTH111 (no home)


def read_accounts(path: Path, machine: str) -> list[tuple[str, str]]:
    """The login and password of a machine, if it has an entry. `default` is not its entry.

    Programs disagree on whether a backslash is an escape, and the file does not tell. Where it
    matters there are two readings: as written, then unescaped. Raises BadFileError.
    """
    if not os.path.exists(path):  # noqa: PTH110 (Path raises for a folder that we may not enter)
        return []
    ours: dict[str, str] | None = None
    entry: dict[str, str] | None = None
    for line, keyword, value in _fields(read_text(path, max_bytes=_MAX_BYTES)):
        if keyword in ("machine", "default"):
            entry = {}
            if value.lower() == machine:
                ours = entry
        elif keyword in _KEYWORDS and entry is not None:
            entry["login" if keyword == "user" else keyword] = value
        elif entry is ours and keyword != "macdef":  # Another program's entry is its own affair.
            raise BadFileError(path, f"is not a netrc file at line {line}")
    if ours is None:
        return []
    for needed in ("login", "password"):
        if not ours.get(needed):
            raise BadFileError(path, f"has no {needed} for {machine}")
    written = ours["login"], ours["password"]
    unescaped = _unescaped(written[0]), _unescaped(written[1])
    return [written] if written == unescaped else [written, unescaped]


def _fields(text: str) -> Iterator[tuple[int, str, str]]:
    """Each keyword or stray word with its line number and value, without comments and macros."""
    keyword, is_macro = "", False
    for number, line in enumerate(text.split("\n"), 1):
        if is_macro:
            is_macro = bool(line.strip())
            continue
        for found in _WORD.finditer(line):
            word = found[0] if found["quoted"] is None else found["quoted"]
            if keyword:
                yield number, keyword, word
                keyword, is_macro = "", keyword == "macdef"
            elif word.startswith("#"):
                break
            elif word.lower() in _KEYWORDS:
                keyword = word.lower()
            else:
                yield number, word.lower(), ""


def _unescaped(word: str) -> str:
    return re.sub(r"\\(.)", r"\1", word)
