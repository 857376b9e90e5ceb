"""The web map's search, districts, alerts and paper, on a flood that can be counted by hand."""

import csv
import io
import re

import numpy as np
import pypdf
import pytest
from PIL import Image
from playwright.sync_api import expect
from pypdf.generic import ContentStream

from floodglint.common.formats.exposure.rasters import Meaning
from floodglint.common.science.lattice.cell_sets import pack
from floodglint.schemas.exposure import ExposureKind
from floodglint.services.monitor.exposure import import_districts, import_raster
from tests.support.alerts import raise_alert
from tests.support.api import BEARER, DAYS, TOKEN, detail, own_monitor, serving
from tests.support.browser import chromium, shows, visiting
from tests.support.exposure import cells_in, write_districts, write_raster
from tests.support.maps import dry_map, paint, publish

pytestmark = pytest.mark.xdist_group("web-places")

REGION = "67.5,27,69,28"
HOSTILE = '<img src="x">'
# A tenth of a degree each way is 109.7 km² here, and holds 1,000 people.
SQUARE_KM2 = 109.7
UNUSUAL = (68.0, 27.4, 68.2, 27.6)
RECURRING = (68.2, 27.4, 68.5, 27.6)
WHOLE = (68.0, 27.4, 68.5, 27.6)
LATER = (68.0, 27.4, 68.3, 27.6)


@pytest.fixture(scope="module")
def counted(valkey, tmp_path_factory):
    """The first map has the most water, and the second the most that is unusual."""
    files = tmp_path_factory.mktemp("files")
    with own_monitor(valkey, tmp_path_factory.mktemp("counted")) as monitor:
        first = paint(dry_map(REGION), UNUSUAL, flood_class=3)
        paint(first, RECURRING, flood_class=2)
        publish(monitor, DAYS[0], paint(first, "67.6,27.4,67.7,27.5", flood_class=255))
        flood = {"mode": "replay", "started": DAYS[0]}
        for day, change, box in [(DAYS[0], "started", WHOLE), (DAYS[1], "shrank", LATER)]:
            if day == DAYS[1]:
                publish(monitor, day, paint(dry_map(REGION), LATER, flood_class=3))
            cells = {"cells": pack(cells_in(*box))}
            raise_alert(monitor, "a", change, window_end=day, bbox=box, tracked=cells, **flood)
        districts = write_districts(
            files / "districts.geojson",
            ({"name": "Wéstern"}, (67.5, 27, 68.2, 28)),
            ({"name": HOSTILE}, (68.2, 27, 70, 28)),
        )
        import_districts(monitor.directory, districts)
        people = write_raster(files / "people.tif", np.full((10, 15), 1000), (67.5, 27, 69, 28))
        import_raster(monitor.directory, people, Meaning(ExposureKind.POPULATION, "count"))
        with serving(monitor) as client:
            yield client


def test_the_timeline_has_the_whole_flood_and_follows_late_data(monitor):
    publish(monitor, DAYS[0], paint(dry_map(REGION), UNUSUAL, flood_class=3))
    with serving(monitor) as client:
        (before,) = client.get("/web/timeline.json").json()
        late = paint(paint(dry_map(REGION), UNUSUAL, flood_class=3), RECURRING, flood_class=2)
        publish(monitor, DAYS[0], late)
        (after,) = client.get("/web/timeline.json").json()
    areas = [before["flooded_km2"], after["flooded_km2"], after["unusual_flood_km2"]]
    assert areas == pytest.approx([n * SQUARE_KM2 for n in (4, 10, 4)], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("western", ("Wéstern", "district")),
        ("LARK", ("Larkana", "town")),
        ("pk-sd", ("Sindh", "province")),
        ("pakistan", ("Pakistan", "country")),
        ("sao paulo, brazil", ("São Paulo", "province")),
    ],
)
def test_a_place_of_each_kind_is_found(counted, text, first):
    found = counted.get("/web/places.json", params={"q": text}).json()[0]
    assert (found["name"], found["kind"]) == first


def test_of_two_towns_of_one_name_the_watched_one_is_first(client, counted):
    def countries(client):
        found = client.get("/web/places.json?q=hyderabad").json()
        return [place["country"] for place in found if place["kind"] == "town"][:2]

    assert countries(client) == ["Pakistan", "India"]
    assert countries(counted) == ["India", "Pakistan"]
    assert client.get("/web/places.json?q=,,").json() == []


def test_with_no_imports_there_are_provinces_and_no_count_of_people(client):
    table = client.get(f"/web/districts.json?date={DAYS[1]}").json()
    assert (table["has_districts"], table["has_population"]) == (False, False)
    sindh = table["rows"][0]
    assert (sindh["name"], sindh["people"], sindh["is_part"]) == ("Sindh", None, True)
    assert sindh["flooded_km2"] == pytest.approx(2741, abs=1)
    assert "nearest" in detail(client.get("/web/districts.json?date=2022-08-29"), 404)


def test_too_much_ground_is_counted_a_view_at_a_time(monitor):
    publish(monitor, DAYS[0], paint(dry_map(REGION), UNUSUAL, flood_class=3))
    monitor.directory.remember(dry_map("60,0,85,25").grid.box)
    with serving(monitor) as client:
        assert "zoom in" in detail(client.get("/web/districts.json"), 422)
        total = client.get(f"/web/districts.json?bbox={REGION}").json()["total"]
    assert total["flooded_km2"] == pytest.approx(4 * SQUARE_KM2, rel=1e-3)


def test_a_private_monitor_keeps_the_page_s_data_private(replayed):
    with serving(replayed, api_token=TOKEN, api={"private": True}) as client:
        for name in ("timeline", "places", "borders", "districts"):
            path = f"/web/{name}.json?q=lark&bbox={REGION}"
            assert client.get(path).status_code == 401
            assert client.get(path, headers=BEARER).status_code == 200


@pytest.fixture(scope="module")
def page(counted):
    """Loaded once. Each test sets the view that it needs."""
    with chromium() as browser, visiting(browser, f"{counted.base_url}/") as page:
        # The peak is that of the whole flood.
        shows(page, DAYS[0])
        yield page


def go(page, view):
    page.evaluate("(view) => { location.hash = view }", view)


def test_no_area_of_flood_is_given_where_none_can_be_judged(page, monitor):
    unjudged = paint(dry_map(REGION), UNUSUAL, flood_class=4)
    publish(monitor, DAYS[0], unjudged)
    publish(monitor, DAYS[1], dry_map(REGION))
    with (
        serving(monitor) as client,
        visiting(page.context.browser, f"{client.base_url}/#date={DAYS[0]}&list=districts") as own,
    ):
        areas, total = own.locator("#day-area span"), own.locator("tbody tr").first.locator("td")
        expect(areas).to_have_text(["Flooding unknown", "439 km² not judged"])
        expect(total).to_have_text(["?", "?", "0"])
        publish(monitor, DAYS[0], paint(unjudged, RECURRING, flood_class=2))
        expect(areas).to_have_text(["658 km² flooded", "0 km² of it unusual", "439 km² not judged"])
        expect(total).to_have_text(["658", "0", "0"])
        publish(monitor, DAYS[0], paint(dry_map(REGION), REGION, flood_class=255))
        expect(areas).to_have_text(["Flooding unknown", "Too few samples"])


def test_the_table_is_counted_sorted_and_leads_to_its_districts(page):
    go(page, f"date={DAYS[0]}&map=8/27.5/68.2")
    expect(page.locator("#day-area")).to_have_text("1,097 km² flooded439 km² of it unusual")
    whole, unusual = (page.locator(f"#flooded {tag}").first.bounding_box() for tag in "ib")
    assert unusual["height"] / whole["height"] == pytest.approx(0.4, abs=0.02)
    expect(page.locator("path.borders")).to_have_attribute("d", re.compile("^M.+L.+M.+L"))

    page.get_by_role("tab", name="Events").press("ArrowRight")
    total = ["All regions", "1,097", "439", "110", "10,000"]
    east = [f"{HOSTILE} (part)", "658", "0", "0", "6,000"]
    west = ["Wéstern", "439", "439", "110", "4,000"]
    cells = page.locator("tbody tr:nth-child(-n+3) > *")
    expect(cells).to_have_text(total + east + west)
    expect(page.locator("caption")).to_contain_text("It is an upper figure")
    expect(page.locator("main img")).to_have_count(0)

    page.get_by_role("button", name="Unusual km²").press("Enter")
    expect(cells).to_have_text(total + west + east)
    expect(page.locator("[aria-sort=descending] button")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("tbody th").last).to_have_text("Wéstern")

    page.get_by_label("Date of the map").fill(str(DAYS[1]))
    shows(page, DAYS[1])
    expect(page.locator("tbody tr").first.locator("td")).to_have_text(["658", "658", "0", "6,000"])
    page.get_by_role("button", name="Wéstern").press("Enter")
    expect(page).to_have_url(re.compile(r"list=districts&map=[\d.]+/27\.50\d*/67\.85$"))
    expect(page.locator("path.chosen-place")).to_have_attribute("d", re.compile("L"))


def test_search_by_keyboard_finds_names_and_positions(page):
    go(page, f"date={DAYS[0]}&map=8/27.5/68.2")
    box = page.get_by_role("combobox", name="Find a place")
    options = page.get_by_role("listbox", name="Places").get_by_role("option")
    box.fill("<img src")
    expect(options).to_contain_text([HOSTILE])
    box.fill("zzzz")
    expect(page.locator("#no-places")).to_have_text("No place found.")
    box.fill("168.3, 27.5")
    expect(page.locator("#no-places")).to_contain_text("latitude first")

    box.fill("hyderabad")
    expect(options.first).to_contain_text("India")
    box.press("ArrowDown")
    box.press("Enter")
    expect(page).to_have_url(re.compile(r"map=9/25\.\d+/68\.\d+$"))

    box.fill("33.1°S 70.5 W")
    box.press("Enter")
    expect(page).to_have_url(re.compile(r"cell=-33.1,-70.5&"))
    box.fill("27.51, 68.31")
    box.press("Enter")
    expect(page.locator("#cell")).to_contain_text("Recurring flood")
    expect(page.locator("#cell")).to_contain_text("usual here in this season, and its depth cannot")


def test_an_alert_shows_its_own_day_s_outline(page):
    def is_as_wide_as(box):
        # At this zoom, a degree of longitude is 515 pixels.
        pixels = (box[2] - box[0]) * 256 * 2**9.5 / 360
        page.wait_for_function(
            "(px) => Math.abs(document.querySelector('.event-outline').getBBox().width - px) < 3",
            arg=pixels,
        )

    go(page, f"event=a&date={DAYS[0]}&list=alerts")
    is_as_wide_as(WHOLE)
    alerts = page.locator("#alerts button")
    expect(alerts.locator("strong")).to_have_text(["28 Aug 2022", "21 Aug 2022"])
    expect(alerts.last).to_have_attribute("aria-current", "true")
    alerts.first.press("Enter")
    shows(page, DAYS[1])
    is_as_wide_as(LATER)

    page.get_by_label("Seasonal floods too").check()
    feed = page.get_by_role("link", name="Feed")
    expect(feed).to_have_attribute("href", "v1/alerts.atom?kind=all")


def test_the_brief_is_of_the_day_and_the_subject_shown(page):
    def rows():
        with page.expect_download() as saved:
            page.get_by_role("button", name="CSV A row").click()
        lines = saved.value.path().read_text("utf-8-sig").splitlines()
        return {row["name"]: float(row["flooded_km2"]) for row in csv.DictReader(lines)}

    # A view of the western district alone.
    go(page, f"event=a&date={DAYS[0]}&map=12/27.5/68.05")
    shows(page, DAYS[0])
    expect(page.locator("#event-detail")).to_contain_text("21 Aug 2022")
    page.get_by_role("button", name="Brief").click()
    with page.expect_request(f"**/v1/report?format=csv&date={DAYS[0]}&event=a"):
        assert sum(rows().values()) == pytest.approx(10 * SQUARE_KM2, rel=1e-3)
    page.get_by_role("radio", name="This view").check()
    assert list(rows()) == ["Wéstern"]
    page.keyboard.press("Escape")


def fill_colours(content, owner):
    """Of a PDF's page or form, with those of the forms that it draws."""
    for operands, operator in content.operations:
        if operator == b"rg":
            yield tuple(round(255 * float(part)) for part in operands)
        elif operator == b"Do":
            drawn = owner["/Resources"]["/XObject"][operands[0]]
            if drawn["/Subtype"] == "/Form":
                yield from fill_colours(ContentStream(drawn, None), drawn)


def test_on_paper_there_is_the_age_the_map_and_a_legend_in_colour(page):
    go(page, f"date={DAYS[0]}&list=districts&map=9/27.5/68.2")
    shows(page, DAYS[0])
    expect(page.locator(".leaflet-flood-pane canvas:not(.leaflet-tile-loaded)")).to_have_count(0)
    expect(page.locator("caption")).to_contain_text("21 Aug 2022")
    # As browsers print by default: with no backgrounds.
    sheet = pypdf.PdfReader(io.BytesIO(page.pdf(format="A4", print_background=False))).pages[0]
    text = " ".join(sheet.extract_text().split())
    for words in ("21 Aug 2022", "Newest sample is", "Reference water", "Wéstern"):
        assert words in text
    assert "Download" not in text

    # Water with no baseline, whose colour is nowhere on this page but in the legend.
    assert (0x1B, 0x7F, 0x79) in set(fill_colours(sheet.get_contents(), sheet))
    tiles = (Image.open(io.BytesIO(each.data)).convert("RGB") for each in sheet.images)
    assert any((np.array(tile) == (213, 94, 0)).all(axis=-1).any() for tile in tiles)
