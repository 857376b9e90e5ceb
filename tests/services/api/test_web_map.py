import io
import re
from datetime import timedelta

import pytest
import rasterio
from PIL import Image
from playwright.sync_api import expect

from floodglint.schemas.maps import Mode
from tests.support.alerts import raise_alert, raise_both_kinds
from tests.support.api import DAYS, FLOODS, TOKEN, flooded_map, serving
from tests.support.browser import chromium, shows, visiting
from tests.support.maps import dry_map, paint, publish
from tests.support.servers import eventually

pytestmark = pytest.mark.xdist_group("web-map")

FLOOD = (213, 94, 0)
# The middle of this view is flooded on the second day only.
EDGE_OF_FLOOD = "map=11/27.35/67.95"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def middle_colour(page):
    """On the screen, once no tile is on its way."""
    expect(page.locator(".leaflet-flood-pane canvas:not(.leaflet-tile-loaded)")).to_have_count(0)
    box = page.locator("#map").bounding_box()
    middle = {"x": box["x"] + box["width"] / 2 + 20, "y": box["y"] + box["height"] / 2 + 20}
    shot = page.screenshot(clip=middle | {"width": 1, "height": 1})
    return Image.open(io.BytesIO(shot)).convert("RGB").getpixel((0, 0))


def view(page):
    expect(page).to_have_url(re.compile("map="))
    return [float(part) for part in page.url.split("map=")[1].split("/")]


def test_dates_layers_and_a_cell_by_keyboard_and_a_link_that_keeps_them(browser, client):
    with visiting(browser, f"{client.base_url}/#{EDGE_OF_FLOOD}") as page:
        # A replay opens at its peak.
        shows(page, DAYS[1])
        page.get_by_role("button", name="Latest").press("Enter")
        shows(page, DAYS[2])
        expect(page.locator("#freshness")).to_contain_text("28 Aug – 11 Sep 2022")
        expect(page.locator("#freshness")).to_contain_text("years old")
        expect(page.locator("#banner")).to_contain_text("this is not the present")
        expect(page.locator("#banner")).to_contain_text("No baseline covers")
        expect(page.get_by_label("Legend")).to_contain_text("Unusual flood")
        assert middle_colour(page) != FLOOD

        # A day with no map shows the one before, which must not undo the typing.
        picker = page.get_by_label("Date of the map")
        expect(picker).to_have_value(str(DAYS[2]))
        picker.press_sequentially("09022022")
        expect(page.locator("#banner")).to_contain_text("No map is stored for 2 Sep 2022")
        expect(picker).to_have_value("2022-09-02")
        page.get_by_role("button", name="Next map").press("Enter")
        expect(picker).to_have_value(str(DAYS[2]))

        slider = page.get_by_role("slider", name="Last day of the window")
        slider.press("ArrowLeft")
        shows(page, DAYS[1])
        expect(slider).to_have_attribute(
            "aria-valuetext", "28 Aug 2022, 2,741 km² flooded, 2,741 km² of it unusual"
        )
        assert middle_colour(page) == FLOOD

        page.get_by_role("combobox", name="Layer").press("ArrowDown")
        shows(page, DAYS[1], "likelihood")
        expect(page.locator("#legend")).to_contain_text("Likelihood of water (%)")

        page.locator("#map").press("Enter")
        expect(page.get_by_role("heading", name="27.35°N 67.95°E")).to_be_focused()
        expect(page.locator("#cell")).to_contain_text("Unusual flood in 1 of 3 maps")
        with page.expect_download() as saved:
            page.get_by_role("button", name="Save CSV").press("Enter")
        assert saved.value.path().read_text().splitlines()[:3] == [
            "window_end,flood_class,likelihood,sr_anomaly_db",
            "2022-08-21,0,0,0",
            "2022-08-28,3,90,12.5",
        ]

        expect(page).to_have_url(re.compile("#date=2022-08-28&layer=likelihood&cell=.*&map=11/"))
        page.reload()
        shows(page, DAYS[1], "likelihood")
        expect(page.locator("#cell")).to_contain_text("12.3 dB")
        page.locator("#close-cell").press("Escape")
        expect(page.locator("#cell")).to_be_hidden()


def test_the_page_spells_out_its_terms(browser, client):
    with visiting(browser, f"{client.base_url}/") as page:
        expect(page.locator("#freshness")).to_contain_text("28 Aug 2022(the 15-day window)")
        expect(page.locator("#legend")).to_contain_text("the baseline: what is normal")
        page.get_by_role("combobox", name="Layer").select_option("phpr")
        text = page.locator("body").inner_text()
    for term in ("SR", "PHPR", "DDM", "CYGNSS"):
        assert f"({term}" in text
    for term in ("SR", "PHPR", "DDM"):
        assert text.index(term) == text.index(f"({term}") + 1


def test_an_alert_s_link_opens_its_flood_and_the_list_leads_to_others(browser, client):
    with visiting(browser, f"{client.base_url}/#event=larkana&date=2022-08-28") as page:
        shows(page, DAYS[1])
        assert view(page) == pytest.approx([9.5, 27.55, 68.15], abs=0.01)
        expect(page.locator("#events strong").first).to_have_text("Near Larkana, Pakistan")
        expect(page.locator("#event-detail dd").first).to_have_text("2,741 km²")
        expect(page.get_by_role("img", name="at most 2,741 km² on 28 Aug 2022")).to_be_visible()
        expect(page.locator(".town", has_text="Larkana")).to_be_visible()

        page.get_by_role("button", name="Download").click()
        page.get_by_role("radio", name="This view").check()
        with page.expect_download() as saved:
            page.get_by_role("button", name="GeoTIFF").click()
        assert saved.value.suggested_filename == "floodglint-2022-08-28-flood_class.tif"
        with rasterio.open(saved.value.path()) as raster:
            assert raster.width < 100
            assert (raster.read(1) == 3).sum() == 25 * 25
        page.keyboard.press("Escape")

        page.get_by_role("checkbox", name="In view").check()
        expect(page.locator("#events li")).to_have_count(1)
        page.get_by_role("checkbox", name="In view").uncheck()
        # It had ended by the day shown, so the map goes back to it.
        page.get_by_role("button", name="Ended").click()
        shows(page, DAYS[0])
        expect(page).to_have_url(re.compile(r"#event=thar&date=2022-08-21&map=9.5/27\.2\d*/72\.2"))

        page.goto(f"{client.base_url}/#event=gone&date=2022-09-01")
        expect(page.locator("#banner")).to_contain_text("no such event")
        expect(page.locator("#banner")).to_contain_text("so this is the map of 28 Aug 2022")


def test_playing_goes_through_every_date_and_never_blanks_the_map(browser, client):
    watch = """() => {
        window.seen = new Set(); window.blanks = 0;
        const look = () => {
            seen.add(document.querySelector("#map").dataset.showing);
            const tiles = [...document.querySelectorAll(".leaflet-flood-pane canvas")];
            const isDrawn = (tile) => tile.getContext("2d").getImageData(9, 9, 1, 1).data[3];
            if (!tiles.length || !tiles.every(isDrawn)) blanks++;
            setTimeout(look, 15);
        };
        look();
    }"""
    with visiting(browser, f"{client.base_url}/#date={DAYS[2]}&{EDGE_OF_FLOOD}") as page:
        shows(page, DAYS[2])
        middle_colour(page)
        page.evaluate(watch)
        page.get_by_role("button", name="Play").click()
        expect(page.get_by_role("button", name="Play")).to_be_visible()
        shows(page, DAYS[2])
        assert page.evaluate("() => [seen.size, blanks]") == [3, 0]


def test_on_a_phone_it_waits_for_data_and_then_follows_it(browser, monitor):
    hostile = '<img src="x">'
    with (
        serving(monitor) as client,
        visiting(browser, f"{client.base_url}/", size=(360, 740)) as page,
    ):
        expect(page.get_by_role("heading", name="No map yet")).to_be_visible()
        expect(page.get_by_role("button", name="Play")).to_be_disabled()

        publish(monitor, DAYS[0], flooded_map(FLOODS[0]), mode=Mode.SIMULATED)
        shows(page, DAYS[0])
        expect(page.locator("#banner")).to_contain_text("Simulated data")
        expect(page.locator("#empty")).to_be_hidden()

        publish(monitor, DAYS[1], flooded_map(FLOODS[1]), mode=Mode.SIMULATED)
        fields = {"window_end": DAYS[1], "mode": "simulated", "confidence_notes": [hostile]}
        raise_alert(monitor, hostile, **fields)
        shows(page, DAYS[1])
        page.get_by_role("button", name="Near Larkana").click()
        expect(page.locator("#event-detail code")).to_have_text(hostile)
        expect(page.locator("main img")).to_have_count(0)
        assert page.evaluate("() => document.documentElement.scrollWidth") == 360
        page.locator(".small-print").scroll_into_view_if_needed()
        expect(page.get_by_role("heading", name="floodglint")).not_to_be_in_viewport()
        expect(page.locator("#freshness time")).to_be_in_viewport(ratio=1)

        # A date that the user has chosen stays.
        page.get_by_role("button", name="Previous map").click()
        publish(monitor, DAYS[2], flooded_map(FLOODS[2]), mode=Mode.SIMULATED)
        expect(page.locator("#flooded i")).to_have_count(3)
        shows(page, DAYS[0])
        page.get_by_role("button", name="Latest").click()
        shows(page, DAYS[2])


def test_across_the_antimeridian_with_late_data_and_an_outage(browser, monitor):
    region, day = "179,-18,-178,-16", DAYS[0]
    publish(monitor, day - timedelta(1), dry_map(region))
    publish(monitor, day, dry_map(region))
    with serving(monitor) as client, visiting(browser, f"{client.base_url}/") as page:
        shows(page, day)
        publish(monitor, day, paint(dry_map(region), "179.5,-17.5,-179,-16.5", flood_class=3))
        eventually(lambda: middle_colour(page) == FLOOD)
        page.locator("#map").click()
        expect(page.locator("#cell")).to_contain_text(
            re.compile(r"179\.\d\d°W.*Unusual flood", re.S)
        )

        page.context.set_offline(True)
        page.get_by_role("button", name="Previous map").click()
        expect(page.locator("#banner")).to_contain_text("the server does not answer")
        expect(page.locator("#map")).to_have_attribute("data-showing", "")
        assert middle_colour(page) != FLOOD
        page.context.set_offline(False)
        shows(page, day - timedelta(1))
        expect(page.locator("#banner")).not_to_contain_text("does not answer")


def test_a_private_map_asks_for_the_token_and_shows_the_operator_s_basemap(
    browser, replayed, client
):
    """The public API's own tiles stand in for another site's."""
    basemap = f"{client.base_url}/v1/tiles/sr_db/latest/"
    api = {"private": True, "basemap_url": basemap + "{z}/{x}/{y}.png", "basemap_credit": "<b>Us"}
    with (
        serving(replayed, api_token=TOKEN, api=api) as private,
        visiting(browser, f"{private.base_url}/", other_sites=[basemap]) as page,
    ):
        for token in ("wrong", TOKEN):
            page.get_by_label("API token").fill(token)
            page.keyboard.press("Enter")
            expect(page.locator("#token-hint")).to_contain_text("That is not the token")
        shows(page, DAYS[1])
        expect(page.locator(".leaflet-ground-pane img.leaflet-tile-loaded").first).to_be_visible()
        expect(page.locator(".leaflet-control-attribution")).to_contain_text("<b>Us")


def test_the_reference_works_with_no_outside_network(browser, client):
    with visiting(browser, f"{client.base_url}/docs") as page:
        page.get_by_text("/v1/status").click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text("2022-09-11")


def test_seasonal_floods_are_shown_and_told_apart(browser, monitor):
    ends = [DAYS[2] - timedelta(days) for days in (9, 6, 3, 0)]
    publish(monitor, DAYS[2], flooded_map(FLOODS[2]))
    raise_both_kinds(monitor, ends)
    with serving(monitor) as client, visiting(browser, f"{client.base_url}/#event=a") as page:
        expect(page.locator("#events .kind")).to_have_text(
            ["Seasonal", "Unusual", "Unusual", "Seasonal"]
        )
        expect(page.locator("#event-detail dd")).to_contain_text(
            ["3,000 km²", "900 km²", "1,800 km²", "8 Sep 2022"]
        )
        expect(page.locator("#event-detail")).to_contain_text("its depth cannot be seen")
