"""The Level 1 file and the shoreline that go with a capture."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from floodglint.common.errors import BadFileError
from floodglint.services.research.rawif.formats.capture import Capture
from floodglint.services.research.rawif.formats.level1 import read_reflections
from floodglint.services.research.rawif.formats.shoreline import read_shoreline
from tests.support.l1_files import EPOCH, write_l1

START = datetime.fromisoformat(EPOCH).replace(tzinfo=UTC) + timedelta(seconds=100)
CAPTURE = Capture(None, 1000, 3, 10_000, START, True, 3, 0)
LINE = [[1, 2], [3, 4, 3200]]


def level1(path, *, without=(), **storage):
    """At 2 Hz, so rows 200 to 220 are those of the capture."""
    prn = np.tile(np.int8([5, 9, 0, 12]), (300, 1))
    prn[210:, :2] = 9, 5
    rows = np.arange(300.0)
    variables = {
        "ddm_timestamp_utc": rows / 2,
        "spacecraft_num": np.array(3, "i1"),
        "prn_code": prn,
        "ddm_ant": np.where(prn == 5, 2, 3).astype("i1"),
        "sp_lat": prn.astype("f4"),
        "sp_lon": np.full((300, 4), 350, "f4"),
        "sp_ddmi_dopp": (prn * 1000.0 + rows[:, None]).astype("f4"),
        "power_analog": prn[..., None, None] * np.ones((17, 11), "f4"),
    }
    variables["sp_lat"][205:215, 3] = -9999
    return write_l1(path, {k: v for k, v in variables.items() if k not in without}, **storage)


@pytest.mark.parametrize("storage", [{}, {"form": "NETCDF3_CLASSIC", "chunks": None}])
def test_reflections_are_followed_across_channels_and_split_at_gaps(tmp_path, storage):
    listed, is_simulated = read_reflections(level1(tmp_path / "l1.nc", **storage), CAPTURE)
    assert not is_simulated
    assert [(each.prn, each.antenna) for each in listed] == [
        *((5, "starboard"), (9, "port"), (12, "port"), (12, "port"))
    ]
    assert listed[0].doppler_at([0, 7.25]) == pytest.approx([5200, 5214.5], abs=0.01)
    assert listed[0].position_at(3) == pytest.approx((-10, 5))
    assert (listed[0].ddms == 5).all()


def test_a_subset_without_maps_still_gives_the_reflections(tmp_path):
    listed, _ = read_reflections(level1(tmp_path / "l1.nc", without=["power_analog"]), CAPTURE)
    assert np.isnan(listed[0].ddms).all()


@pytest.mark.parametrize(
    ("without", "changes", "words"),
    [
        (["sp_ddmi_dopp"], {}, "lacks sp_ddmi_dopp"),
        ([], {"spacecraft": 4}, "is from spacecraft 3, and the capture from 4"),
        ([], {"start": START + timedelta(days=1)}, "no sample during the capture.*2022-09-05"),
    ],
)
def test_the_wrong_level_1_file_is_refused(tmp_path, without, changes, words):
    with pytest.raises(BadFileError, match=words):
        read_reflections(level1(tmp_path / "l1.nc", without=without), replace(CAPTURE, **changes))


def test_a_shoreline_is_every_line_and_ring(tmp_path):
    geometries = [
        {"type": "LineString", "coordinates": LINE},
        {"type": "MultiPolygon", "coordinates": [[[[5, 5], [6, 5], [6, 6]]]]},
        {"type": "Point", "coordinates": [0, 0]},
        None,
    ]
    features = [{"type": "Feature", "geometry": each} for each in geometries]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (path := tmp_path / "shore.geojson").write_text(text, "utf-16")
    assert read_shoreline(path).tolist() == [
        *([[1, 2], [3, 4]], [[5, 5], [6, 5]], [[6, 5], [6, 6]], [[6, 6], [5, 5]])
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lon,lat", "is not GeoJSON"),
        ("[]", "is not GeoJSON"),
        ("{}", "lacks its 'type'"),
        ('{"type": "Point", "coordinates": [1, 2]}', "holds no line or polygon"),
        ('{"type": "LineString", "coordinates": [[1, 2]]}', "two or more"),
        ('{"type": "LineString", "coordinates": [[36, 100], [37, 100]]}', "longitude before"),
        ('{"type": "LineString", "coordinates": [[NaN, 1], [2, 1]]}', "a point at nan"),
    ],
)
def test_a_file_that_is_no_shoreline_is_refused(tmp_path, text, words):
    (path := tmp_path / "shore.geojson").write_text(text)
    with pytest.raises(BadFileError, match=words):
        read_shoreline(path)
