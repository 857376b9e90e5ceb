import pytest

from floodglint.common.store.feed import Feed
from floodglint.services.api.paths import without_folders
from tests.support.api import serving


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/srv/flood data/in is not a folder", "in is not a folder"),
        ("/a/b.nc: differs from '/c/d.nc'", "b.nc: differs from 'd.nc'"),
        ("no login in /home/ana/.netrc or /etc/netrc", "no login in .netrc or netrc"),
        ("https://cmr.test/search/granules answered 503", None),
        ("3 / 4 of read/write", None),
    ],
)
def test_paths_are_cut_to_their_last_name(text, shown):
    assert without_folders({"causes": [text, 1]}) == {"causes": [shown or text, 1]}


def test_the_status_names_no_folder_of_the_server(monitor, tmp_path):
    Feed(monitor.state).poll_failed(f"{tmp_path / 'incoming'} is not a folder that can be read")
    with serving(monitor) as client:
        text = client.get("/v1/status").text
    assert text.count("incoming is not a folder") == 2
    assert tmp_path.name not in text
