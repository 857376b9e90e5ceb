"""The brief of made-up maps, whose areas are known."""

import csv
import io
import os
import re
import tarfile
from datetime import date, timedelta

import pytest
from lxml import html
from pypdf import PdfReader

from floodglint.common.brief import encode_brief
from floodglint.common.brief.gathering import gather
from floodglint.common.brief.scope import BriefScope
from floodglint.common.brief.table import encode_table
from floodglint.common.errors import NotFoundError, SettingsError
from floodglint.common.formats import lettering
from floodglint.common.phrases import day_words
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.detection.floodmap import Season
from floodglint.common.science.lattice.cell_sets import pack
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from floodglint.schemas.settings import Settings
from floodglint.services.monitor.export import export_map
from floodglint.services.monitor.exposure import import_districts
from tests.released import data as released
from tests.support.alerts import raise_alert
from tests.support.exposure import cells_in, write_districts, write_raster
from tests.support.in_process import floodglint
from tests.support.maps import dry_map, paint, publish

REGION = "67.5,27,69,28"
DAYS = [date(2022, 8, 21), date(2022, 8, 28), date(2022, 9, 11)]
TODAY = date(2022, 9, 17)
FLOODS = [(68, 27.4, 68.2, 27.6), (67.9, 27.3, 68.4, 27.8), (68, 27.4, 68.3, 27.7)]
AREAS_KM2 = [439, 2741, 987]
"""Of FLOODS, at 111.195 km to a degree, times the cosine of the latitude."""
NAMES = [
    *("لاڙڪاڻو", "ڈیرہ غازی خان", "किशनगंज पूर्णिया", "武汉市", "น้ำท่วม เชียงใหม่", "🌊 Sea"),
    *("<script>x()</script>", "=1+1", "$x$ $\\frac$", 'a;"b",c'),
]


def made(monitor, format, **scope):
    return encode_brief(monitor, BriefScope(**scope), format, TODAY)


def page_text(monitor, format="pdf", **scope):
    content = made(monitor, format, **scope)
    if format == "html":
        return " ".join(" ".join(html.fromstring(content).body.itertext()).split())
    (page,) = PdfReader(io.BytesIO(content), strict=True).pages
    return " ".join(page.extract_text().split())


def rows_of(monitor, **scope):
    return list(csv.DictReader(io.StringIO(made(monitor, "csv", **scope).decode("utf-8-sig"))))


def flood(monitor, day, edges, area_km2, change="grew", flood_class=3, **fields):
    publish(monitor, day, paint(dry_map(REGION), edges, flood_class=flood_class, likelihood=90))
    fields |= {"window_end": day, "bbox": edges, "started": DAYS[0], "mode": "replay"}
    cells = {"cells": pack(cells_in(*edges))}
    raise_alert(monitor, "a", change, tracked=cells, area_km2=area_km2, **fields)


@pytest.fixture
def flooded(monitor):
    for day, edges, area_km2 in zip(DAYS, FLOODS, AREAS_KM2, strict=True):
        flood(monitor, day, edges, area_km2, usual_km2=120)
    return monitor


@pytest.fixture
def named(flooded, tmp_path):
    """Ten strips across the largest flood."""
    strips = [
        ({"name": name, "code": f"D{n}"}, (67.5, 27.3 + n / 20, 69, 27.35 + n / 20))
        for n, name in enumerate(NAMES)
    ]
    import_districts(flooded.directory, write_districts(tmp_path / "<b>.geojson", *strips))
    return flooded


@pytest.fixture
def fonts():
    if not all(map(lettering.can_write, NAMES)):
        assert not os.environ.get("CI"), "CI must install the fonts"
        pytest.skip("needs the fonts that docs/report.md names")


@pytest.fixture
def no_fonts(monkeypatch):
    monkeypatch.setattr(lettering, "_installed", list)
    lettering._families.cache_clear()
    yield
    lettering._families.cache_clear()


@pytest.mark.parametrize("format", ["pdf", "html"])
def test_with_no_imports_it_goes_by_provinces_and_counts_no_people(flooded, format):
    text = page_text(flooded, format)
    for words in (
        "Flood in Sindh, Pakistan",
        "REPLAY",
        "Map of 28 Aug 2022 to 11 Sep 2022",
        "6 days old on 17 Sep 2022",
        "1,800 km² less flood water than on 28 Aug 2022",
        "peak is 2,740 km²",
        "Provinces most flooded",
        "Sindh 987 987 0",
        "People are not counted",
        "GeoNames",
    ):
        assert words in text
    assert "edge of the ground" not in text
    assert format == "html" or ("Larkana" in text and "20 km" in text)


def test_people_are_an_upper_figure(flooded, tmp_path):
    write_raster(tmp_path / "people.tif", [[100] * 30] * 20, (67.5, 27, 69, 28))
    options = "--as=population", "--units=density", "--data-dir=data"
    floodglint("exposure", "import", "people.tif", *options, cwd=tmp_path)
    assert re.search("People living in it 99,000 +an upper figure", page_text(flooded))
    row = rows_of(flooded)[0]
    assert float(row["people"]) == pytest.approx(98_700, rel=0.002)
    assert row["note"] == "people is an upper figure"


def test_a_period_has_a_row_for_each_district_and_day(flooded):
    for scope in ({}, {"event_id": "a"}):
        rows = [row for row in rows_of(flooded, first=DAYS[1], **scope) if row["code"] == "PK-SD"]
        assert [row["date"] for row in rows] == ["2022-08-28", "2022-09-11"]
        assert [float(row["flooded_km2"]) for row in rows] == pytest.approx(AREAS_KM2[1:], abs=1)
    assert ",".join(rows[0]).startswith("name,code,flooded_km2,unusual_km2,unobserved_km2,people,")
    assert (rows[0]["people"], rows[0]["mode"]) == ("", "replay")


def test_a_box_cuts_the_figures_and_the_course(flooded):
    brief = gather(flooded, BriefScope(box=Box.of(67, 27, 68.1, 28)))
    shares = [1 / 2, 2 / 5, 1 / 3]
    wanted = [area * share for area, share in zip(AREAS_KM2, shares, strict=True)]
    assert [point.flooded_km2 for point in brief.course] == pytest.approx(wanted, abs=1)
    assert brief.count.total.flooded_km2 == pytest.approx(wanted[-1], abs=1)
    assert brief.is_cut_off


def test_an_ended_event_is_shown_at_its_peak_even_once_the_map_is_gone(flooded):
    flood(flooded, date(2022, 9, 15), FLOODS[2], 0, "ended", flood_class=0)
    flooded.maps.delete(DAYS[1])
    text = page_text(flooded, event_id="a")
    assert re.search("Flood water 2,740 ?km².*Usual size 120", text)
    assert "followed until 15 Sep 2022" in text


@pytest.mark.parametrize(
    ("flood_class", "edges", "words"),
    [
        (0, REGION, "No flood seen in"),
        (255, REGION, "No observations in"),
        (4, FLOODS[0], "439 km² of water has no baseline"),
        (3, FLOODS[0], "None of this water is part of a flood event"),
    ],
)
def test_a_map_with_no_event_says_what_it_does_show(monitor, flood_class, edges, words):
    flood_map = paint(dry_map(REGION), edges, flood_class=flood_class)
    publish(monitor, DAYS[0], flood_map, mode=Mode.SIMULATED)
    text = page_text(monitor)
    assert words in text
    assert "SIMULATED DATA" in text
    assert ("Flood water Unknown" in text) == (flood_class in (4, 255))
    assert ("unknown unknown" in text) == (flood_class == 4)
    assert (b"no baseline" in encode_table(monitor, BriefScope())) == (flood_class == 4)


def test_a_map_that_cannot_be_judged_is_no_step_in_the_trend(monitor):
    days = [DAYS[0] + timedelta(n) for n in range(3)]
    for day, flood_class in zip(days, (3, 4, 3), strict=True):
        publish(monitor, day, paint(dry_map(REGION), FLOODS[0], flood_class=flood_class))
    course = gather(monitor, BriefScope()).course
    assert [each.is_partly_seen for each in course] == [False, True, False]
    assert "less flood water" not in page_text(monitor, day=days[1])
    assert f"as much flood water as on {day_words(days[0])}" in page_text(monitor)


def test_the_usual_size_is_the_usually_wet_ground(monitor):
    flood_map = paint(dry_map(REGION), FLOODS[1], flood_class=3)
    publish(monitor, DAYS[0], paint(flood_map, FLOODS[0], season=Season.USUALLY_WET))
    assert gather(monitor, BriefScope()).usual_km2 == pytest.approx(AREAS_KM2[0], abs=1)


def test_a_map_of_release_0_1_has_no_usual_size(tmp_path):
    with tarfile.open(released.HERE / "0.1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    with Monitor.open(Settings(data_dir=tmp_path / "floodglint-data")) as monitor:
        assert re.search("Flood in New South Wales.*Usual size Unknown", page_text(monitor))


def test_a_seasonal_flood_is_called_one(monitor):
    flood(monitor, DAYS[0], FLOODS[0], 0, flood_class=2, kind="seasonal", flooded_km2=439)
    assert "Seasonal flood in Sindh" in page_text(monitor)


def test_an_outage_is_not_taken_for_a_fall(flooded):
    publish(flooded, date(2022, 9, 15), paint(dry_map(REGION), "67.5,27,68.6,28", flood_class=255))
    course = gather(flooded, BriefScope()).course
    assert [point.is_partly_seen for point in course] == [False, False, False, True]
    assert re.search("Pakistan: now unobserved.*with much ground unobserved", page_text(flooded))


def test_far_regions_have_a_map_each_and_the_antimeridian_splits_none(monitor):
    fiji = paint(dry_map("179,-17.2,-179.4,-16"), "179.2,-16.9,-179.9,-16.5", flood_class=3)
    others = ["67.5,27,68,28", "68,27,69,28", "-1,9,0,10", "-66,-15,-65,-14", "90,24,91,25"]
    publish(monitor, DAYS[0], fiji, *map(dry_map, others))
    areas = [str(area.box) for area in gather(monitor, BriefScope()).areas]
    assert areas[0] == "179,-17.2,-179.4,-16"
    assert sorted(areas[1:]) == sorted([REGION, *others[2:]])
    text = page_text(monitor)
    for words in ("Fiji", "Labasa", "180°", "1 more region with no map"):
        assert words in text


@pytest.mark.parametrize(
    ("scope", "error", "words"),
    [
        ({"day": date(2022, 9, 1)}, NotFoundError, "2022-08-28 and 2022-09-11"),
        ({"first": TODAY}, NotFoundError, "run from 2022-08-21 to 2022-09-11"),
        ({"event_id": "b"}, NotFoundError, "no such event"),
        ({"first": TODAY, "last": DAYS[0]}, SettingsError, "is after"),
        ({"day": DAYS[0], "first": DAYS[1]}, SettingsError, "not between"),
        ({"event_id": "a", "box": Box.of(0, 0, 1, 1)}, SettingsError, "only one"),
    ],
)
def test_what_cannot_be_briefed_is_refused_with_the_cause(flooded, scope, error, words):
    with pytest.raises(error, match=words):
        made(flooded, "csv", **scope)


def test_names_stay_text_in_a_csv(named):
    assert made(named, "csv").startswith(b"\xef\xbb\xbfname,")
    names = {row["code"]: row["name"] for row in rows_of(named)}
    assert [names[f"D{n}"] for n in range(10)] == [n.replace("=", "'=") for n in NAMES]


def test_names_stay_text_in_html_which_asks_for_nothing(named):
    page = html.fromstring(made(named, "html", day=DAYS[1]))
    assert set(page.xpath("//tbody//bdi/text()")) >= set(NAMES)
    assert not page.xpath("//script | //link | //footer//b")
    assert {each[:5] for each in page.xpath("//@src | //@srcset | //@href")} == {"data:"}


@pytest.mark.filterwarnings("error:Glyph")
def test_names_can_be_copied_from_a_pdf(named, fonts):
    text = page_text(named, day=DAYS[1])
    table = text[text.index("most flooded") : text.index("Areas in")]
    assert [name for name in NAMES if name not in table] == []
    assert lettering.NO_FONT not in text


def test_a_missing_font_is_told_and_loses_no_name(named, no_fonts, caplog):
    text = page_text(named, day=DAYS[1])
    assert lettering.NO_FONT in text
    assert "武汉市" in text
    assert "no installed font can write '武汉市'" in caplog.text


def test_an_exported_figure_names_towns_and_districts(named, fonts, tmp_path, monkeypatch):
    written, write = set(), lettering.write

    def noting(on, x, y, text, **look):
        written.add(text)
        return write(on, x, y, text, **look)

    monkeypatch.setattr(lettering, "write", noting)
    export_map(named.settings, tmp_path / "map.png", day=DAYS[1])
    assert written >= {"Larkana", "Sukkur", "武汉市", "ڈیرہ غازی خان"}


def test_urdu_letters_join(fonts):
    """Joined, they take much less room than they do apart."""
    word = "ٹھٹھہ"
    assert lettering.width_pt(word, 10) < 0.8 * lettering.width_pt("\u200c".join(word), 10)


def test_the_command_writes_by_suffix(flooded, tmp_path):
    settings = flooded.settings
    variables = {
        "FLOODGLINT_DATA_DIR": settings.data_dir,
        "FLOODGLINT_REDIS_URL": settings.redis_url.get_secret_value(),
        "FLOODGLINT_NAMESPACE": settings.namespace,
    }
    done = floodglint("report", "a.CSV", "--to=2022-09-01", cwd=tmp_path, **variables)
    assert "2 maps: 2022-08-21 to 2022-08-28" in done.stderr
    assert (tmp_path / "a.CSV").read_bytes() == made(flooded, "csv", last=DAYS[1])
    refused = floodglint("report", "a.doc", cwd=tmp_path, status=1, **variables)
    assert ".pdf, .html, .csv" in refused.stderr
