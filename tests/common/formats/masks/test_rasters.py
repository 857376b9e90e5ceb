import numpy as np
import pytest
import rasterio
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rasterio import warp

from floodglint.common.errors import BadFileError, NewerFormatError, PermanentError
from floodglint.common.formats.masks import open_mask, read_water_fraction
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from floodglint.services.research.evaluation.written_map import read_written_map
from tests.support.rasters import mask_dataset, write_tiff, written_map

GRID = Grid.covering(Box.of(-60, 5, -59.94, 5.04))
FIJI = Grid.covering(Box.of(179.96, -17, -179.98, -16.96))
FINE = np.uint8([[1, 1, 1, 0, 0, 0], [1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 1, 0], [0, 0, 0, 0, 1, 1]])
SHARES = [[1, 0.25, 0], [0, 0.5, 0.75]]
NAN = np.nan


def assert_shares(path, expected=SHARES, values=None, grid=GRID, atol=1e-5):
    np.testing.assert_allclose(read_water_fraction(path, grid, values), expected, atol=atol)


@pytest.mark.parametrize("south_up", [False, True])
@pytest.mark.parametrize(
    ("grid", "west"), [(GRID, -60), (GRID, 300), (FIJI, 179.96), (FIJI, -180.04)]
)
def test_a_geotiff_is_the_same_either_way_up_and_in_any_longitudes(tmp_path, grid, west, south_up):
    path = write_tiff(tmp_path / "a.tif", FINE, west, grid.box.north, 0.01, south_up=south_up)
    assert_shares(path, grid=grid)


@pytest.mark.parametrize(
    "change",
    [
        lambda mask: mask,
        lambda mask: mask.sortby("lat"),
        lambda mask: mask.transpose(),
        lambda mask: mask.assign_coords(lon=mask.lon.astype("f8").round(3) + 360),
        lambda mask: mask.expand_dims(time=1),
        lambda mask: mask.rename(lat="Latitude", lon="Longitude", watermask="water"),
        lambda mask: mask.astype(bool).assign(quality=mask.watermask * 7),
    ],
)
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_netcdf_mask_is_the_same_however_it_is_laid_out(tmp_path, change, form):
    change(mask_dataset(FINE.astype("i1"), -60, 5.04, 0.01)).to_netcdf(tmp_path / "a", format=form)
    assert_shares(tmp_path / "a")


@pytest.mark.parametrize("encoding", [{}, {"_FillValue": -99}])
def test_a_cell_is_judged_by_its_known_pixels_if_they_cover_half(tmp_path, encoding):
    values = FINE.astype("i1")
    values[1, 2:4] = values[2, 4:] = values[3, 4] = -99
    mask = mask_dataset(values, -60, 5.04, 0.01)
    mask.to_netcdf(tmp_path / "a.nc", encoding={"watermask": encoding})
    assert_shares(tmp_path / "a.nc", [[1, 0.5, 0], [0, 0.5, NAN]])


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(pixel=st.integers(1, 50), left=st.integers(0, 49), up=st.integers(0, 49))
def test_pixels_of_any_size_and_offset_are_weighted_by_area(tmp_path, pixel, left, up):
    """In thousandths of a degree, against the mean over a common finer raster."""
    values = np.random.default_rng(pixel).random((120 // pixel + 1,) * 2, "f4")
    path = write_tiff(tmp_path / "a.tif", values, -60 - left / 1e3, 5.04 + up / 1e3, pixel / 1e3)
    fine = np.kron(values, np.ones((pixel, pixel)))[up:, left:][:40, :60]
    assert_shares(path, fine.reshape(2, 20, 3, 20).mean(axis=(1, 3)), atol=2e-5)


def test_a_raster_of_several_blocks_has_no_seam(tmp_path):
    values = np.random.default_rng(0).integers(0, 2, (600, 8400), "u1")
    path = write_tiff(tmp_path / "a.tif", values, 10, 1, 0.02 / 60)
    grid = Grid.covering(Box.of(10, 0.8, 12.8, 1))
    assert_shares(path, values.reshape(10, 60, 140, 60).mean(axis=(1, 3)), grid=grid)


@pytest.mark.parametrize(
    ("grid", "crs"), [(GRID, "EPSG:32620"), (GRID, "EPSG:3857"), (FIJI, "EPSG:32760")]
)
@pytest.mark.parametrize("nodata", [None, 0, 255])
def test_a_projected_raster_lands_on_the_same_cells(tmp_path, grid, crs, nodata):
    west, north = grid.box.west, grid.box.north
    (x,), (y,) = np.add(warp.transform("EPSG:4326", crs, [west], [north]), [[-500], [500]])
    down, across = (np.indices((110, 160)).reshape(2, -1) + 0.5) * 50
    lon, lat = np.array(warp.transform(crs, "EPSG:4326", x + across, y - down))
    rows, cols = (north - lat) // 0.01, ((lon - west + 180) % 360 - 180) // 0.01
    values = np.pad(FINE, 2)[rows.astype(int) + 2, cols.astype(int) + 2].reshape(110, 160)
    path = write_tiff(tmp_path / "a.tif", values, x, y, 50, crs=crs, nodata=nodata)
    assert_shares(path, grid=grid, atol=0.03)


@pytest.mark.parametrize(
    ("name", "row", "values", "expected"),
    [
        ("a.tif", [0, 1, 255], None, [0, 1, NAN]),
        ("a.tif", [0, 40, 100], None, [0, 0.4, 1]),
        ("occurrence_60W_10Nv1_4_2021.tif", [1, 0, 255], None, [0.01, 0, NAN]),
        ("seasonality_60W_10Nv1_4_2021.tif", [0, 3, 12], None, [0, 0.25, 1]),
        ("a.tif", [0, 3, 12], "Percent", [0, 0.03, 0.12]),
        ("a.tif", [1, 2, 3], "2, 3", [0, 1, 1]),
        ("a.tif", [0, 255, 0], "255", [0, 1, 0]),
        ("a.tif", [0, 7, 200], "presence", [0, 1, 1]),
        ("a.tif", [255, 1, 255], "presence", [0, 1, 0]),
        ("occurrence_over_50_percent.tif", [0, 1, 1], None, [0, 1, 1]),
        ("occurrence_gt50.tif", [0, 1, 1], None, [0, 1, 1]),
    ],
)
def test_values_mean_what_the_user_the_name_or_their_range_says(
    tmp_path, name, row, values, expected
):
    path = write_tiff(tmp_path / name, np.uint8([row] * 2), -60, 5.04, 0.02)
    assert_shares(path, [expected] * 2, values)


@pytest.mark.parametrize(
    ("name", "row", "values", "advice"),
    [
        ("a.tif", [0, 3, 12], None, "from 0 to 12; say what its values mean with --values"),
        ("a.tif", [0, 255, 0], None, "255 if that is water"),
        ("a.tif", [1, 9, 1], None, "presence if nodata is dry"),
        ("a.tif", [9, 9, 9], None, "nothing but nodata"),
        ("a.tif", [0, 40, 100], "fraction", "holds 100, but was read as shares"),
        ("a.tif", [0, 1, 1], "wet", "--values wet: choose"),
        ("transitions_60W_10Nv1_4_2021.tif", [0, 1, 1], None, "use its occurrence"),
    ],
)
def test_values_that_could_mean_two_things_are_refused(tmp_path, name, row, values, advice):
    path = write_tiff(tmp_path / name, np.uint8([row] * 2), -60, 5.04, 0.02, nodata=9)
    with pytest.raises(PermanentError, match=advice):
        read_water_fraction(path, GRID, values)


def test_a_mask_of_another_place_says_nothing(tmp_path):
    path = write_tiff(tmp_path / "a.tif", FINE, 5, -59, 0.01)
    assert_shares(path, np.full((2, 3), NAN))
    with open_mask(path) as mask, pytest.raises(BadFileError, match=r"spans 5,-59\.04,5\.06,-59"):
        mask.check_meets(GRID)


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ({"crs": None}, "where it lies"),
        ({"count": 3}, "3 bands"),
        ({"north": 4e5}, "off the globe"),
    ],
)
def test_a_geotiff_that_is_no_mask_is_refused(tmp_path, profile, cause):
    place = {"west": -60, "north": 5.04, "step": 0.01}
    with pytest.raises(BadFileError, match=cause):
        read_water_fraction(write_tiff(tmp_path / "a.tif", FINE, **place | profile), GRID)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda mask: mask.expand_dims(time=12), "12 steps of time"),
        (lambda mask: mask.isel(lon=[0, 1, 4]), "not evenly spaced"),
        (lambda mask: mask.drop_vars("lat"), "no axes of latitude"),
        (lambda mask: mask.rename(watermask="a").assign(b=mask.watermask), "it has a, b"),
        (lambda mask: mask.astype(str), "does not hold numbers"),
    ],
)
def test_a_netcdf_that_is_no_mask_is_refused(tmp_path, change, cause):
    change(mask_dataset(FINE, -60, 5.04, 0.01)).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(BadFileError, match=cause):
        read_water_fraction(tmp_path / "a.nc", GRID)


@pytest.mark.parametrize("suffix", [".tif", ".nc"])
@pytest.mark.parametrize("share", [0, 0.1, 0.95])
def test_a_mask_cut_short_is_refused(tmp_path, suffix, share):
    content = written_map(tmp_path / f"a{suffix}", GRID, 3).read_bytes()
    (tmp_path / "cut").write_bytes(content[: int(len(content) * share)])
    with pytest.raises(BadFileError, match=r"cut-short|is empty"):
        read_water_fraction(tmp_path / "cut", GRID)


@pytest.mark.parametrize("suffix", [".tif", ".nc"])
@pytest.mark.parametrize("grid", [GRID, FIJI, Grid(5, 5, 1, 1, 0.25)])
def test_a_written_map_is_read_back(tmp_path, suffix, grid):
    classes = np.resize([3, 1, 2, 0, 4, 255], grid.shape)
    path = written_map(tmp_path / f"a{suffix}", grid, classes)
    read = read_written_map(path)
    assert (read.grid, read.classes.tolist()) == (grid, classes.tolist())
    assert_shares(path, np.resize([1, 1, 1, 0, 1, NAN], grid.shape), grid=grid)


def test_a_map_of_a_later_release_is_refused(tmp_path):
    path = written_map(tmp_path / "a.tif", GRID, 3)
    with rasterio.open(path, "r+", IGNORE_COG_LAYOUT_BREAK="YES") as raster:
        raster.update_tags(floodglint_format=2)
    with pytest.raises(NewerFormatError):
        read_written_map(path)
