"""The detector's targets on real data, by the command that publishes them."""

import re
from datetime import UTC, datetime

import numpy as np
import pyarrow.parquet as pq
import pytest

from floodglint.common.formats.inputs import read_samples
from floodglint.schemas.box import Box
from floodglint.schemas.settings import Settings
from floodglint.services.research.validation import cases, limits
from tests.support.command import floodglint
from tests.support.shared import shared


@pytest.mark.timeout(900)
def test_every_target_is_met_on_real_data(tmp_path):
    data = shared("data/sindh").parent
    for folder in ("ghana", "ghana-2020", "sindh-daily", "sindh-unosat"):
        shared(f"data/{folder}")
    # Nothing of the user's own monitor may be used.
    elsewhere = {"FLOODGLINT_REDIS_URL": "redis://127.0.0.1:0", "FLOODGLINT_DATA_DIR": "mine"}
    result = floodglint("validate", data, "--out", "docs", "--quick", cwd=tmp_path, **elsewhere)
    assert [path.name for path in tmp_path.iterdir()] == ["docs"]

    def shown(goal):
        return re.search(f"{goal}: (.+)", result.stdout)[1]

    def figure(goal):
        return float(re.match(r"[\d.,]+", shown(goal))[0].replace(",", ""))

    assert figure("for class 3 on 09-11") >= 0.70
    assert figure("for classes 2 and 3 on 09-11") >= 0.75
    assert figure("km² of class 3 on 09-11") >= 15_000
    assert 0.8 <= figure(r"UNOSAT's 40,[12]00 km²") / 40_200 <= 1.25
    assert "07-01" <= shown("the first unusual event by 07-24") <= "07-24"
    assert 1 <= figure("at most 15 events") <= 15
    for day, released in {"07-24": 0.378, "09-18": 0.723, "10-16": 0.607, "11-27": 0.501}.items():
        assert figure(f"for classes 2 and 3 on {day}") >= released
    assert min(figure(f"for class 3 on {day}") for day in ("09-18", "10-16")) >= 0.55
    assert figure("≤ 500 km² of class 3") <= 500
    assert figure("Lake Volta is reference water") >= 80
    assert re.search(r"0[78]-\d\d|09-01", shown("from 07-01 to 09-01"))
    assert re.search(r"08-(19|26)|09-\d\d", shown("from 08-19 to 09-23"))
    for goal in (
        "no unusual event before July",
        "no seasonal event starts in March–May",
        "January 2020, baseline 2023–24, no unusual event",
        "other months, no event",
        "no event before June",
    ):
        assert shown(goal) == "none"

    page = (tmp_path / "docs/validation.md").read_text()
    assert len(re.findall(r"^\| 2022-\d\d-\d\d \| .+?( \| 0\.\d+){3} \|$", page, re.MULTILINE)) == 5
    # An independent script gave the published method 0.14 on the same window.
    assert re.search(r"CSI, window ending 2022-09-11 \| 0\.\d+ \| 0\.1[34]\d \|", page)
    images = re.findall(r"\((images/.+?)\)", page)
    assert len(images) == 3
    assert all((tmp_path / "docs" / image).read_bytes().startswith(b"\x89PNG") for image in images)


def test_a_folder_of_only_sindh_and_ghana_works_and_names_what_was_skipped(tmp_path):
    real, data = shared("data/sindh").parent, tmp_path / "data"
    shared("data/ghana")
    # One table for each baseline and replay, which is far too little to meet the targets.
    sindh = ("2022-05-22", "2022-09-11", "2023-09-10", "2024-09-01")
    for name in (
        cases.PEAK_MAP.path,
        *(f"sindh/{day[:4]}/{day}.parquet" for day in sindh),
        *(f"ghana/2019/{day}.parquet" for day in ("2019-01-02", "2019-03-06")),
    ):
        (data / name).parent.mkdir(parents=True, exist_ok=True)
        (data / name).symlink_to(real / name)
    result = floodglint("validate", data, "--out", "docs", "--quick", cwd=tmp_path, status=1)
    assert len(result.stdout.splitlines()) == 12
    assert "MISSED" in result.stdout
    skipped = "Skipped: the targets that need `sindh-daily/`, `ghana-2020/`, `sindh-unosat/`"
    assert skipped in result.stderr
    assert skipped in (tmp_path / "docs/validation.md").read_text()


def test_a_shift_moves_every_reflectivity_by_its_size(tmp_path):
    path, shifted = shared("data/sindh-daily/2020-01-01.parquet"), tmp_path / "shifted.parquet"
    pq.write_table(cases.DAILY.shifted(-2).replayed.alter(pq.read_table(path)), shifted)
    options = {
        "screening": Settings().screening,
        "regions": [cases.SINDH],
        "now": datetime.now(UTC),
    }
    before, after = (read_samples(each, **options).samples.sr_db for each in (path, shifted))
    np.testing.assert_allclose(after - before, -2, atol=0.001)


def test_a_folder_without_the_data_is_named(tmp_path):
    result = floodglint("validate", "nothing", "--out", "docs", cwd=tmp_path, status=1)
    (line,) = result.stderr.splitlines()
    assert "nothing/sindh" in line
    assert not list(tmp_path.iterdir())


def test_large_simulated_floods_are_found_within_days_and_tiny_ones_are_not(monkeypatch):
    monkeypatch.setattr(limits, "TRIALS", 1)
    monkeypatch.setattr(limits, "PLACES", {"inland": Box.of(141, -34.2, 144.6, -31.8)})
    monkeypatch.setattr(limits, "_HISTORY", limits._HISTORY[5:15])
    found = limits.measure_limits("inland", Settings())
    assert (
        found.alert_probability(150),
        found.alert_probability(1000),
        found.alert_probability(3000),
    ) == (0, 1, 1)
    assert found.median_delay_days(3000) <= 4
    assert found.false_events == 0
