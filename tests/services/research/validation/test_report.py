"""The detector's targets on real data, by the command that publishes them."""

import re

import pytest

from floodglint.schemas.box import Box
from floodglint.schemas.settings import Settings
from floodglint.services.research.validation import limits
from tests.support.command import floodglint
from tests.support.shared import shared


@pytest.mark.timeout(900)
def test_every_target_is_met_on_real_data(tmp_path):
    data = shared("data/sindh").parent
    shared("data/ghana")
    # Nothing of the user's own monitor may be used.
    elsewhere = {"FLOODGLINT_REDIS_URL": "redis://127.0.0.1:0", "FLOODGLINT_DATA_DIR": "mine"}
    result = floodglint("validate", data, "--out", "docs", "--quick", cwd=tmp_path, **elsewhere)
    assert [path.name for path in tmp_path.iterdir()] == ["docs"]

    def figure(goal):
        return re.search(f"{goal}: ([\\d.,-]+)", result.stdout)[1].replace(",", "")

    assert float(figure("CSI ≥ 0.75")) >= 0.75
    assert int(figure("≥ 15,000 km² of unusual flood")) >= 15_000
    assert figure("no event before July") == "0"
    assert "2022-07-01" <= figure("the first event by 2022-07-24") <= "2022-07-24"
    assert 1 <= int(figure("at most 15 events")) <= 15
    assert int(figure("≤ 500 km² of unusual flood")) <= 500
    assert figure("other months, no event") == "0"
    assert int(figure("Lake Volta is reference water")) >= 80

    page = (tmp_path / "docs/validation.md").read_text()
    # An independent script gave the published method 0.14 on the same window.
    assert re.search(r"CSI ≥ 0\.75 \| 0\.\d+ \| yes \| 0\.1[34]\d \|", page)
    images = re.findall(r"\((images/.+?)\)", page)
    assert len(images) == 2
    assert all((tmp_path / "docs" / image).read_bytes().startswith(b"\x89PNG") for image in images)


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
