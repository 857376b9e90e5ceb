"""Keeping the server's folders out of answers that anyone may read."""

import re
from typing import Any, Final

# A folder's name may hold spaces, but none ends in one. A URL's path follows no space or quote.
_FOLDERS: Final = re.compile(r"""(?<![^\s'"`(=])~?/(?!\s)(?:[^/:;\n]*[^/:;\s]/)*(?=[^/\s])""")


def without_folders(value: Any) -> Any:
    """Some JSON, with each absolute path in its text cut down to its last name."""
    if isinstance(value, str):
        return _FOLDERS.sub("", value)
    if isinstance(value, dict):
        return {key: without_folders(each) for key, each in value.items()}
    return [without_folders(each) for each in value] if isinstance(value, list) else value
