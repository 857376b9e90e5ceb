import pytest

from floodglint.common.errors import BadFileError
from floodglint.common.formats.inputs import find_inputs
from tests.support.l1_files import read


def test_folders_give_their_visible_inputs_once_and_sorted(tmp_path):
    for name in ("b.nc", "a/c.CSV", "a/.d.nc", ".git/e.nc", "a/~$c.csv", "notes.txt", "map.tif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "a/loop").symlink_to(tmp_path)
    named = [tmp_path / name for name in ("", "a/../b.nc", "notes.txt", "absent.nc")]
    found = [str(path.relative_to(tmp_path)) for path in find_inputs(named)]
    assert found == ["a/c.CSV", "absent.nc", "b.nc", "notes.txt"]


def test_a_folder_without_input_is_an_error(tmp_path):
    with pytest.raises(BadFileError, match="holds no"):
        find_inputs([tmp_path])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.nc", None, "no such file"),
        ("a.nc", b"", "is empty"),
        ("a.csv", b"\xef\xbb\xbf\r\n", "is empty"),
        ("a.nc", b"<!DOCTYPE html><title>Log in", "web page"),
        ("a.nc", bytes(100), "not a netCDF"),
        ("a.parquet", b"PAR1\x15\x04", "cut short"),
        ("a.csv", b"PK\x03\x04", "cut short"),
        ("a.tif", b"II*\0\x08\0\0\0", "not a text file"),
    ],
)
def test_what_is_no_input_is_refused_by_name_and_cause(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(BadFileError, match=f"{name}: .*{cause}"):
        read(tmp_path / name)
