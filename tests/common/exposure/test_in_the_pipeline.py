"""People and districts in the alerts of a simulated flood, and in what release 0.1 stored."""

import json
import tarfile

import pytest
import shapely

from floodglint.common.runtime.monitor import Monitor
from floodglint.schemas.settings import Settings
from floodglint.services.simulator.people import write_districts
from tests.released import data as released
from tests.support import small_flood as small
from tests.support.api import serving
from tests.support.command import floodglint
from tests.support.exposure import write_raster
from tests.support.in_process import floodglint as floodglint_here


def import_ten_a_km2(folder, box):
    write_raster(folder / "people.tif", [[10] * 50] * 50, box.edges)
    for file, *options in (
        ("people.tif", "--as=population", "--units=density"),
        (write_districts(folder, box), "--as=districts"),
    ):
        floodglint_here("exposure", "import", file, *options, cwd=folder)


def alerts_in(folder):
    return [each["data"] for each in json.loads(floodglint("alerts", "--json", cwd=folder).stdout)]


def test_alerts_count_people_and_a_damaged_import_holds_none_back(small_flood, tmp_path):
    data = small_flood.with_baseline(tmp_path / "floodglint-data")
    floodglint("replay", *small_flood.files_of(*small.DAYS[:2]), small.BBOX, cwd=tmp_path)
    import_ten_a_km2(tmp_path, small.BOX)
    floodglint("replay", *small_flood.files_of(*small.DAYS[2:10]), cwd=tmp_path)
    counted = alerts_in(tmp_path)
    assert counted
    for alert in counted:
        assert alert["people"] == pytest.approx(10 * alert["flooded_km2"], abs=2)
        assert sum(row["people"] for row in alert["districts"]) == pytest.approx(
            alert["people"], abs=9
        )
        assert alert["districts"][0]["code"].startswith("SIM-")
        assert [row["code"] for row in alert["provinces"]] == ["AU-NSW"]

    (data / "exposure/1.zip").write_bytes(b"")
    floodglint("replay", *small_flood.files_of(*small.DAYS[10:]), cwd=tmp_path)
    ended = alerts_in(tmp_path)[-1]
    assert ended["headline"] == "[Simulated] Flood in New South Wales, Australia, has ended"
    assert ended["people"] is None

    with Monitor.open(Settings(data_dir=data)) as monitor, serving(monitor) as client:
        first = counted[0]
        feature = client.get(f"/v1/events/{first['event_id']}?date={first['window_end']}").json()
    shape = shapely.geometry.shape(feature["geometry"])
    assert shapely.MultiPolygon(map(shapely.Polygon, first["outline"])).covers(shape)
    # A square degree at 30° has 10,708 km².
    assert 10_708 * shape.area == pytest.approx(first["flooded_km2"], rel=0.01)


def test_released_alerts_read_well_and_their_events_gain_people(tmp_path):
    with tarfile.open(released.HERE / "0.1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    import_ten_a_km2(tmp_path, released.BOX)
    alert = alerts_in(tmp_path)[0]
    assert "km north-east of Mildura, Australia" in alert["headline"]
    assert (alert["people"], alert["districts"]) == (None, [])
    with Monitor.open(Settings(data_dir=tmp_path / "floodglint-data")) as monitor:
        event = monitor.events.current(alert["event_id"])
    assert event.people == pytest.approx(10 * event.flooded_km2, abs=2)
