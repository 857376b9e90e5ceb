"""`floodglint exposure`, on made-up files whose totals are known."""

import json

import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import from_origin
from rasterio.warp import transform
from rasterio.windows import Window

from floodglint.common.errors import BadFileError, NewerFormatError
from floodglint.common.exposure.places import find_place
from floodglint.common.store.directory import DataDirectory
from tests.support.exposure import count_flooded, write_districts, write_raster
from tests.support.in_process import floodglint

PLAIN = (68, 27, 69, 28)
PLAIN_KM2 = 10_967
"""111.195 km squared, times the cosine of 27.5°."""


@pytest.fixture
def directory(tmp_path):
    return DataDirectory.create(tmp_path / "floodglint-data")


@pytest.fixture
def run(directory, tmp_path):
    def run(*arguments, status=0):
        done = floodglint("exposure", *arguments, cwd=tmp_path, status=status)
        return done.stdout + done.stderr

    return run


@pytest.mark.parametrize(
    ("crs", "lon", "lat", "pixel"),
    [
        ("EPSG:4326", 68.003, 27, 1 / 1200),
        ("EPSG:4326", 68.003, 27.004, 1 / 120),
        ("EPSG:4326", 180, -17, 1 / 120),
        ("EPSG:4326", 300, -17, 1 / 120),
        ("ESRI:54009", 68, 27, 100),
        ("ESRI:54009", 145, -33, 1000),
        ("ESRI:54009", 179.4, -17, 250),
        ("ESRI:54009", -179.4, -17, 250),
        ("EPSG:32642", 68, 27, 250),
        ("EPSG:32760", 180, -17, 250),
        ("EPSG:3832", 180, -17, 1000),
    ],
)
def test_totals_and_places_are_kept_in_any_projection(
    run, directory, tmp_path, crs, lon, lat, pixel
):
    (x,), (y,) = ([lon], [lat]) if crs == "EPSG:4326" else transform("EPSG:4326", crs, [lon], [lat])
    people = np.random.default_rng(0).gamma(0.5, 20, (60, 60))
    people[:7, :9] = -200
    bounds = (x - 30 * pixel, y - 30 * pixel, x + 30 * pixel, y + 30 * pixel)
    run(
        "import",
        write_raster(tmp_path / "p.tif", people, bounds, crs, nodata=-200),
        "--as=population",
    )

    around = ((lon + 179) % 360 - 180, lat - 0.5, (lon + 181) % 360 - 180, lat + 0.5)
    assert count_flooded(directory, *around).total.people == pytest.approx(
        people[people > 0].sum(), rel=1e-4
    )
    north = count_flooded(directory, around[0], lat, *around[2:]).total.people
    assert north == pytest.approx(people[:30].clip(0).sum(), rel=0.2)


def test_a_world_map_in_mollweide_is_read_only_where_asked(run, directory, tmp_path):
    """At 100 m it would take 260 GB. One person lives in each hectare around two places."""
    grid = {"width": 360_820, "height": 180_000, "crs": "ESRI:54009", "nodata": -200}
    grid["transform"] = from_origin(-18_041_000, 9_000_000, 100, 100)
    layout = {
        "tiled": True,
        "sparse_ok": True,
        "compress": "deflate",
        "blockxsize": 512,
        "blockysize": 512,
    }
    with rasterio.open(
        tmp_path / "ghs.tif", "w", "GTiff", count=1, dtype="float32", **grid, **layout
    ) as file:
        for lon in (179.9999, -179.9999):
            (x,), (y,) = transform("EPSG:4326", "ESRI:54009", [lon], [-16.9])
            row, col = file.index(x, y)
            file.write(
                np.ones((400, 800), "float32"), 1, window=Window(col - 400, row - 200, 800, 400)
            )
    run("import", "ghs.tif", "--as=population", "--bbox=179.9,-17,-179.9,-16.8")
    total = count_flooded(directory, 179.9, -17, -179.9, -16.8).total
    assert total.people == pytest.approx(100 * total.flooded_km2, rel=0.01)
    assert count_flooded(directory, 179.7, -17, 179.9, -16.8).total.people is None


def test_ground_without_data_is_told_and_never_counted_as_empty(run, directory, tmp_path):
    assert count_flooded(directory, *PLAIN).total.people is None
    people = np.ones((100, 100))
    people[:, 50:] = -99999  # Not declared.
    run("import", write_raster(tmp_path / "west.tif", people, PLAIN), "--as=population")
    total = count_flooded(directory, *PLAIN).total
    assert (total.people, total.uncounted_km2) == (5000, pytest.approx(PLAIN_KM2 / 2, abs=1))
    assert count_flooded(directory, 68.5, 27, 69, 28).total.people is None

    run("import", "west.tif", "--as=population", "--nodata-is-zero")
    assert count_flooded(directory, 68.5, 27, 69, 28).total.people == 0


def test_imports_add_replace_and_are_removed(run, directory, tmp_path):
    def people():
        return count_flooded(directory, 68, 27, 70, 28).total.people

    ones = np.ones((100, 100))
    run("import", write_raster(tmp_path / "a.tif", ones, PLAIN), "--as=population")
    assert "It replaces a.tif" in run("import", "a.tif", "--as=population")
    run(
        "import",
        write_raster(tmp_path / "b.tif", 2 * ones, (68.5, 27, 69.5, 28)),
        "--as=population",
    )
    assert people() == 5000 + 20_000
    assert [(each["number"], each["total"]) for each in json.loads(run("list", "--json"))] == [
        (2, 10_000),
        (3, 20_000),
    ]
    run("remove", 3)
    assert people() == 10_000
    assert "no data within 10,0,11,1" in run(
        "import", "b.tif", "--as=population", "--replace", "--bbox=10,0,11,1", status=1
    )
    assert people() == 10_000
    run("import", "b.tif", "--as=population", "--replace", "--bbox=69,27,70,28")
    assert people() == 10_000
    assert sorted(path.name for path in (directory.path / "exposure").iterdir()) == [
        "4.zip",
        "exposure.json",
    ]


@pytest.mark.parametrize(
    ("name", "side", "density"),
    [
        ("pak_pd_2020_1km.tif", 120, 300),
        ("gpw_density.tif", 120, 300),
        ("fine.tif", 1200, 300),
        ("coarse.tif", 12, 300),
    ],
)
def test_what_may_be_densities_is_asked_about(run, directory, tmp_path, name, side, density):
    write_raster(tmp_path / name, np.full((side, side), density), PLAIN)
    assert "pass --units density" in run("import", name, "--as=population", status=1)
    assert count_flooded(directory, *PLAIN).total.people is None
    run("import", name, "--as=population", "--units=density")
    assert count_flooded(directory, *PLAIN).total.people == pytest.approx(
        density * PLAIN_KM2, rel=1e-3
    )


@pytest.mark.parametrize(
    ("values", "options"),
    [([0, 0.5], []), ([0, 50], ["--units=percent"]), ([10, 40, 50, 80], ["--class=40"])],
)
def test_cropland_is_a_share_or_a_class(run, directory, tmp_path, values, options):
    write_raster(tmp_path / "c.tif", np.resize(values, (400, 400)), PLAIN)
    if options:
        assert "--units percent" in run("import", "c.tif", "--as=cropland", status=1)
    run("import", "c.tif", "--as=cropland", *options)
    assert count_flooded(directory, *PLAIN).total.cropland_km2 == pytest.approx(
        PLAIN_KM2 / 4, rel=0.005
    )


def test_a_border_shares_out_the_cells_and_people_that_it_cuts(run, directory, tmp_path):
    people = np.zeros((200, 200))
    people[:, 1], people[:, 3] = 1, 10  # Both within the first column of cells.
    run("import", write_raster(tmp_path / "p.tif", people, PLAIN), "--as=population")
    districts = [
        ({"ADM1_EN": "Sindh", "ADM2_EN": "لاڑکانہ", "ADM2_PCODE": "W"}, (67, 27, 68.013, 28)),
        ({"ADM1_EN": "Sindh", "ADM2_EN": "=East\n<b>", "ADM2_PCODE": "E"}, (68.013, 27, 68.5, 28)),
    ]
    run("import", write_districts(tmp_path / "d.geojson", *districts), "--as=districts")
    rows = [row.figures for row in count_flooded(directory, 68, 27, 69, 27.5).districts]
    assert [(row.name, row.code, row.people) for row in rows] == [
        ("Rest of Sindh", "PK-SD", 0),
        ("=East <b>", "E", 1000),
        ("لاڑکانہ", "W", 100),
    ]
    assert [row.flooded_km2 / 5496 for row in rows] == pytest.approx([0.5, 0.487, 0.013], rel=1e-3)
    assert find_place("لاڑکانہ", directory).code == "W"


def test_later_districts_take_the_place_of_those_under_them(run, directory, tmp_path):
    old = ({"name": "Old"}, PLAIN), ({"name": "Far"}, (0, 7, 1, 8))
    run("import", write_districts(tmp_path / "a.geojson", *old), "--as=districts")
    run(
        "import",
        write_districts(tmp_path / "b.geojson", ({"name": "New"}, (68.1, 27, 69, 28))),
        "--as=districts",
    )
    assert "Old" not in [row.district.name for row in count_flooded(directory, *PLAIN).districts]
    assert find_place("far", directory).box.edges == (0, 7, 1, 8)


def test_a_district_may_cross_the_antimeridian_or_itself(run, directory, tmp_path):
    bow = shapely.Polygon([(68, 27), (69, 28), (69, 27), (68, 28)])
    districts = ({"name": "Taveuni"}, (179.8, -17, 180.2, -16.6)), ({"name": "Bow"}, bow)
    run("import", write_districts(tmp_path / "d.geojson", *districts), "--as=districts")
    assert find_place("Taveuni", directory).box.edges == (179.8, -17, -179.8, -16.6)
    count = count_flooded(directory, 179.8, -17, -179.8, -16.6)
    assert [row.figures.flooded_km2 for row in count.districts] == [count.total.flooded_km2]
    assert find_place("Bow", directory).area_km2 == pytest.approx(PLAIN_KM2 / 2, rel=0.001)


def test_a_file_without_plain_names_says_what_to_pass(run, tmp_path):
    write_districts(tmp_path / "d.geojson", ({"zila": "Dadu", "n": 7}, PLAIN))
    assert "pass --name-field. Its fields are zila ('Dadu'), n ('7')" in run(
        "import", "d.geojson", "--as=districts", status=1
    )
    assert "no field 'x'" in run(
        "import", "d.geojson", "--as=districts", "--name-field=x", status=1
    )
    assert "such as Dadu; codes from n" in run(
        "import", "d.geojson", "--as=districts", "--name-field=ZILA", "--code-field=n"
    )
    assert "GeoTIFF" in run("import", "d.geojson", "--as=population", status=1)


def test_damaged_and_later_data_is_refused(run, directory, tmp_path):
    run("import", write_raster(tmp_path / "a.tif", np.ones((100, 100)), PLAIN), "--as=population")
    (directory.path / "exposure/1.zip").write_bytes(b"PK")
    with pytest.raises(BadFileError, match="exposure remove 1"):
        count_flooded(directory, *PLAIN)
    (directory.path / "exposure/exposure.json").write_text('{"format": 2}', "utf-8")
    with pytest.raises(NewerFormatError):
        count_flooded(directory, *PLAIN)


def test_names_in_a_guessed_code_page_are_warned_of(run, tmp_path, caplog):
    path = write_districts(tmp_path / "d.geojson", ({"name": "NAME"}, PLAIN))
    path.write_bytes(path.read_bytes().replace(b"NAME", "Даду".encode("cp1251")))
    run("import", path, "--as=districts")
    assert "save the file as UTF-8" in caplog.text
