import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
import xarray as xr
from compliance_checker.cf.cf import CF1_11Check
from compliance_checker.suite import CheckSuite
from PIL import Image
from rio_cogeo.cogeo import cog_validate

from floodglint.common.errors import SettingsError
from floodglint.common.formats.maps import encode_map, write_map
from floodglint.common.formats.palette import FLOOD_CLASSES, rgb
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from tests.support.rasters import INFO, flood_map, written_map

SINDH = Grid.covering(Box.of(67, 25, 67.06, 25.04))
FIJI = Grid.covering(Box.of(179.96, -17, -179.98, -16.96))
CLASSES = [[0, 1, 2], [3, 4, 255]]


def test_netcdf_opens_in_xarray_with_every_layer_in_its_place(tmp_path):
    layers = {"likelihood": [[0, 50, 100], [99, 1, 255]], "sr_db": [[150.5, np.nan, 1]] * 2}
    with xr.open_dataset(written_map(tmp_path / "map.nc", SINDH, CLASSES, **layers)) as dataset:
        assert set(PUBLISHED_LAYERS) <= set(dataset)
        assert dataset.lat.values.tolist() == [25.03, 25.01]
        assert dataset.lon.values.tolist() == [67.01, 67.03, 67.05]
        assert (dataset.flood_class.dtype, dataset.flood_class.values.tolist()) == ("u1", CLASSES)
        assert dataset.flood_class.flag_values.tolist() == [0, 1, 2, 3, 4, 255]
        assert dataset.flood_class.flag_meanings.split()[3] == "unusual_flood"
        np.testing.assert_array_equal(dataset.likelihood[1], [99, 1, np.nan])
        np.testing.assert_array_equal(dataset.sr_db, layers["sr_db"])
        assert dataset.age_days.dtype.kind == "f"
        bounds = dataset.time_bounds.values.astype("datetime64[D]").astype(str)
        assert bounds.tolist() == [["2022-08-28", "2022-09-12"]]
        assert dataset.newest_sample == "2022-09-10T06:30:00Z"


@pytest.mark.parametrize("grid", [SINDH, FIJI], ids=["plain", "antimeridian"])
def test_netcdf_passes_every_check_of_cf(tmp_path, grid):
    suite = CheckSuite()
    suite.checkers = {"cf:1.11": CF1_11Check}
    with suite.load_dataset(str(written_map(tmp_path / "map.nc", grid, CLASSES))) as dataset:
        results, crashes = suite.run_all(dataset, ["cf:1.11"])["cf:1.11"]
    assert len(results) > 10
    assert ([each.msgs for each in results if each.value[0] < each.value[1]], crashes) == ([], {})


@pytest.mark.parametrize(("grid", "lon"), [(SINDH, 67.03), (FIJI, 179.99)])
def test_gdal_finds_a_cell_of_the_netcdf_where_it_is(tmp_path, grid, lon):
    path = written_map(tmp_path / "map.nc", grid, CLASSES)
    with rasterio.open(f"netcdf:{path}:flood_class") as raster:
        assert raster.crs.to_epsg() == 4326
        assert next(raster.sample([(lon, grid.box.south + 0.01)])) == [4]


def test_netcdf_longitudes_rise_within_180_across_the_antimeridian(tmp_path):
    with xr.open_dataset(written_map(tmp_path / "map.nc", FIJI, CLASSES)) as dataset:
        assert dataset.lon.values[[0, -1]].tolist() == [-179.99, 179.99]
        assert dataset.flood_class.sel(lon=[179.97, 179.99, -179.99]).values.tolist() == CLASSES
        assert int((dataset.flood_class != 255).sum()) == 5


@pytest.mark.parametrize("layer", ["flood_class", "sr_db"])
def test_a_large_geotiff_is_a_valid_cog_whose_overviews_invent_no_value(tmp_path, layer):
    grid = Grid.covering(Box.of(40, 0, 72, 32))
    stripes = np.arange(1600) % 3 // 2 * 3
    write_map(tmp_path / "map.tif", flood_map(grid, stripes, sr_db=stripes), INFO, layer)
    assert cog_validate(tmp_path / "map.tif", strict=True) == (True, [], [])
    with rasterio.open(tmp_path / "map.tif", overview_level=1) as overview:
        assert (overview.width, np.unique(overview.read()).tolist()) == (400, [0, 3])


@pytest.mark.parametrize(
    ("grid", "bounds"), [(SINDH, (67, 25, 67.06, 25.04)), (FIJI, (179.96, -17, 180.02, -16.96))]
)
def test_a_geotiff_has_its_place_colours_nodata_and_window(tmp_path, grid, bounds):
    with rasterio.open(written_map(tmp_path / "map.TIF", grid, CLASSES)) as raster:
        assert (raster.crs.to_epsg(), raster.nodata, raster.read(1).tolist()) == (
            4326,
            255,
            CLASSES,
        )
        assert tuple(raster.bounds) == pytest.approx(bounds, abs=1e-9)
        assert raster.colormap(1)[3] == (213, 94, 0, 255)
        assert raster.tags()["window_start"] == "2022-08-28"


def test_a_figure_is_north_up_and_west_left_across_the_antimeridian():
    image = Image.open(io.BytesIO(encode_map(".png", flood_map(FIJI, CLASSES), INFO)))
    pixels = np.asarray(image.convert("RGB"))[::10, ::10]
    middles = [
        np.median(np.nonzero((pixels == rgb(each.colour)).all(axis=2)), axis=1)
        for each in FLOOD_CLASSES.categories
    ]
    down, across = np.reshape(middles, (2, 3, 2)).transpose(2, 0, 1)
    assert (np.diff(down, axis=0) > 20).all()
    assert (np.diff(across, axis=1) > 20).all()


@pytest.mark.parametrize(
    ("box", "layer"),
    [
        ("67,25,67.02,25.02", "phpr"),
        ("-180,0,180,0.02", "flood_class"),
        ("0,-9,0.02,9", "age_days"),
    ],
)
def test_an_empty_map_of_any_shape_can_be_drawn(box, layer):
    empty = flood_map(Grid.covering(Box.model_validate(box)), 255)
    info = INFO.model_copy(update={"newest_sample": None})
    assert Image.open(io.BytesIO(encode_map(".png", empty, info, layer))).width == 1500


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".png", ".geojson"])
def test_every_format_says_when_it_is_simulated_and_is_the_same_from_many_threads(suffix):
    info = INFO.model_copy(update={"mode": Mode.SIMULATED})
    maps = [flood_map(SINDH, CLASSES), flood_map(FIJI, 3)]
    alone = [encode_map(suffix, each, info) for each in maps]
    assert b"SIMULATED DATA" in alone[0]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda each: encode_map(suffix, each, info), maps * 2)) == alone * 2


@pytest.mark.parametrize(
    ("name", "layer", "advice"),
    [
        ("map.jpg", "flood_class", "end the name in .nc"),
        ("map.tif", "depth", "choose from flood_class"),
        ("map.geojson", "sr_db", "use .tif or .nc"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, name, layer, advice):
    with pytest.raises(SettingsError, match=advice):
        write_map(tmp_path / name, flood_map(SINDH, CLASSES), INFO, layer)
    assert not list(tmp_path.iterdir())
