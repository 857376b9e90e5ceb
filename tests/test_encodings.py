"""Text is UTF-8 whatever the locale."""

import ast
from pathlib import Path

from floodglint.common.store.directory import DataDirectory
from tests.support.command import floodglint

ROOT = Path(__file__).resolve().parents[1]


def test_status_works_in_an_ascii_locale(tmp_path):
    DataDirectory.create(tmp_path)
    locale = {"LC_ALL": "C", "PYTHONUTF8": 0}
    assert floodglint("status", "--data-dir=.", cwd=tmp_path, **locale).stdout


def test_no_file_is_read_in_the_encoding_of_the_locale():
    """Ruff's rule for this sees only the paths whose type it can infer."""
    unspecified = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for folder in ("common", "schemas", "services")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call)
        and isinstance(node.func, ast.Attribute)
        and node.func.attr == "read_text"
        and "encoding" not in {keyword.arg for keyword in node.keywords}
    ]
    assert unspecified == []
