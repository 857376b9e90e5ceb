import numpy as np
import pytest
import shapely

from floodglint.common.errors import NotFoundError, SettingsError
from floodglint.common.exposure.counting import exposure_of
from floodglint.common.exposure.describing import describe, severity
from floodglint.common.exposure.places import find_place, search_places
from floodglint.common.formats.geojson import outline
from floodglint.common.geodata.provinces import provinces
from floodglint.common.science.exposure.outline import EventOutline, enclosing_rings
from floodglint.common.science.lattice.cell_sets import centroid, rows_and_cols, union
from floodglint.common.store.directory import DataDirectory
from floodglint.schemas.exposure import DistrictExposure, ExposureSettings
from tests.support.alerts import alert
from tests.support.exposure import cells_in


def described(tmp_path, *boxes):
    cells = union(cells_in(*box) for box in boxes)
    water = EventOutline(cells, np.full(len(cells), 3, np.uint8))
    data = exposure_of(DataDirectory.create(tmp_path))
    return describe(alert(centroid=centroid(cells)).data, water, data, ExposureSettings())


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("Sindh", "PK-SD"),
        ("sind", "PK-SD"),
        ("pk-sd", "PK-SD"),
        ("Punjab, India", "IN-PB"),
        ("SAO PAULO", "BR-SP"),
        ("Pakistan", "PK"),
        ("au", "AU"),
    ],
)
def test_a_place_is_found_by_name_or_code(text, code):
    assert find_place(text).code == code


def test_places_have_their_ground():
    assert find_place("Sindh").area_km2 == pytest.approx(140_914, rel=0.03)
    assert find_place("Sindh").box.edges == pytest.approx((66.7, 23.7, 71.1, 28.5), abs=0.1)
    assert find_place("Ghana").shape.contains(shapely.Point(-1.6, 6.7))
    assert find_place("Fiji").box.crosses_antimeridian
    assert shapely.is_valid([each.shape for each in provinces().districts]).all()


def test_a_doubtful_name_gets_the_choices():
    with pytest.raises(SettingsError, match=r"India \(IN-PB\) or Punjab, Pakistan \(PK-PB\)"):
        find_place("Punjab")
    with pytest.raises(NotFoundError, match="did you mean Sindh"):
        find_place("Sinhd")
    with pytest.raises(NotFoundError):
        find_place(" ")
    assert "PK-BA" in [each.code for each in search_places("baloch")]


@pytest.mark.parametrize(
    ("boxes", "place"),
    [
        ([(68, 27, 68.4, 27.6)], "in Sindh, Pakistan"),
        ([(68, 27, 68.4, 27.6), (67, 28.5, 67.4, 28.9)], "in Sindh and Balochistan, Pakistan"),
        ([(68, 27, 68.4, 27.6), (67, 28.5, 67.1, 28.6)], "in Sindh, Pakistan"),
        ([(68, 27, 68.4, 27.6), (72, 27, 72.4, 27.4)], "in Sindh (Pakistan) and Rajasthan (India)"),
        ([(60, 10, 60.2, 10.2)], ""),
    ],
)
def test_a_flood_is_named_for_where_most_of_its_water_is(tmp_path, boxes, place):
    flood = described(tmp_path, *boxes)
    assert (flood.place, flood.people) == (place, None)


def test_towns_are_by_the_water_and_not_in_its_box(tmp_path):
    # Around Larkana and Dadu, with a stray cell at Hyderabad, which is many times their size.
    boxes = (68.1, 27.4, 68.4, 27.7), (67.6, 26.6, 67.9, 26.9), (68.36, 25.38, 68.38, 25.4)
    towns = described(tmp_path, *boxes).towns
    assert [town.name for town in towns[:2]] == ["Larkana", "Dadu"]
    assert max(town.to_water_km for town in towns) <= 5
    assert described(tmp_path, (132.8, -24.8, 133, -24.6)).towns[0].name == "Alice Springs"


@pytest.mark.parametrize(
    ("people", "uncounted_km2", "expected"),
    [
        (None, 100, "Unknown"),
        (9, 0, "Minor"),
        (10, 0, "Moderate"),
        (20, 5, "Severe"),
        (20, 50, "Unknown"),
        (30, 50, "Extreme"),
    ],
)
def test_severity_follows_the_steps_unless_too_much_is_uncounted(people, uncounted_km2, expected):
    steps = ExposureSettings(moderate_people=10, severe_people=20, extreme_people=30)
    flood = DistrictExposure(
        name="", code="", flooded_km2=100, people=people, uncounted_km2=uncounted_km2
    )
    assert severity(flood, steps) == expected


@pytest.mark.parametrize("box", [(68, 27, 69, 28), (179.5, -17, -179.5, -16)])
@pytest.mark.parametrize("share", [0.01, 0.5, 1])
def test_a_simplified_outline_holds_all_of_the_water(box, share):
    cells = cells_in(*box)
    exact = outline(*rows_and_cols(cells[np.random.default_rng(0).random(len(cells)) < share]))
    rings = enclosing_rings(exact)
    simple = shapely.MultiPolygon([shapely.Polygon(ring) for ring in rings])
    assert simple.is_valid
    assert simple.covers(exact)
    assert simple.area < 1.3
    assert sum(map(len, rings)) <= 150
    assert max(abs(lon) for ring in rings for lon, _ in ring) <= 180
