"""Other people's masks, and one part of a file that has several."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401 (gives xarray its .rio)
import shapely
import xarray as xr
from rasterio import warp

from floodglint.common.errors import BadFileError
from floodglint.common.formats.masks import open_mask, read_water_fraction
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from floodglint.services.research.evaluation.written_map import read_written_map
from tests.support.rasters import mask_dataset, write_tiff, written_map
from tests.support.shared import shared

ROW = Grid.covering(Box.of(67, 25, 67.08, 25.02))
NAN = np.nan


def assert_shares(path, expected, values=None):
    np.testing.assert_array_equal(read_water_fraction(Path(path), ROW, values), [expected])


@pytest.mark.parametrize("values", [None, "1,2", "presence"])
def test_dswx_s_snow_and_cloud_are_unknown(tmp_path, values):
    path = write_tiff(tmp_path / "a.tif", np.uint8([[0, 2, 252, 253]]), 67, 25.02, 0.02)
    assert_shares(path, [0, 1, NAN, NAN], values)


def test_a_real_dswx_tile_is_unknown_under_its_snow_and_cloud():
    path = shared("data/masks/opera-dswx-lake-mead.tif")
    with rasterio.open(path) as file:
        blocks = file.read(1)[:6900, :6900].reshape(46, 150, 46, 150)
        row, col = np.argwhere(np.isin(blocks, (252, 253)).mean(axis=(1, 3)) > 0.95)[0] * 150 + 75
        (lon,), (lat,) = warp.transform(file.crs, 4326, *np.transpose([file.xy(row, col)]))
    cell = Grid.covering(Box.of(lon, lat, lon + 1e-6, lat + 1e-6))
    assert np.isnan(read_water_fraction(path, cell, "1,2")).all()


def test_a_legend_s_cloud_is_unknown(tmp_path):
    mask = mask_dataset(np.int8([[0, 1, 9, 1]] * 2), 67, 25.02, 0.02, "classes")
    mask.classes.attrs = {"flag_values": [0, 1, 9], "flag_meanings": "land water cloud_shadow"}
    mask.to_netcdf(tmp_path / "a.nc", encoding={"classes": {"compression": "zstd"}})
    assert_shares(tmp_path / "a.nc", [0, 1, NAN, 1], "1")


def test_berkeley_s_older_coding(tmp_path):
    mask = mask_dataset(np.int8([[1, 2, 3, 4]] * 2), 67, 25.02, 0.02, "Watermask")
    mask.Watermask.attrs["units"] = "1 = land, 2 = surface water, 3 = ocean, 4 = no data"
    mask.to_netcdf(tmp_path / "a.nc")
    assert_shares(tmp_path / "a.nc", [0, 1, NAN, NAN])


def test_several_times_are_averaged_unless_one_is_named(tmp_path):
    months = [mask_dataset([row] * 2, 67, 25.02, 0.02) for row in ([0, 1, 1, -99], [0, 0, 1, 1])]
    path = tmp_path / "a.nc"
    xr.concat(months, pd.date_range("2022-08", periods=2, freq="MS", name="time")).to_netcdf(path)
    assert_shares(path, [0, 0.5, 1, 1])
    assert_shares(f"{path}#2022-08", [0, 1, 1, NAN])
    assert_shares(f"{path}#watermask#2022-09-01", [0, 0, 1, 1])
    with pytest.raises(BadFileError, match="no time in 2021; it runs 2022-08-01 to 2022-09-01"):
        assert_shares(f"{path}#2021", [])
    with pytest.raises(BadFileError, match="2 steps of time; name one"):
        read_written_map(path)


def test_a_projected_netcdf_mask_agrees_with_the_same_as_a_geotiff(tmp_path):
    path = shared("data/masks/berkeley-lake-powell-projected.nc")
    with xr.open_dataset(path, decode_coords="all") as dataset:
        dataset.Watermask.mean("time").rio.to_raster(tmp_path / "a.tif")
    with open_mask(path) as mask:
        grid = Grid.covering(mask.extent)
        shares = mask.fraction_on(grid)
    assert np.nanmax(shares) > 0.5
    np.testing.assert_allclose(shares, read_water_fraction(tmp_path / "a.tif", grid), atol=1e-4)


def test_one_band_of_several(tmp_path):
    path = write_tiff(tmp_path / "a.tif", np.uint8([[0, 0, 0, 1]]), 67, 25.02, 0.02, count=2)
    with rasterio.open(path, "r+") as file:
        file.write(np.uint8([[1, 1, 0, 0]]), 2)
        file.set_band_description(2, "Flooded")
    assert_shares(f"{path}#1", [0, 0, 0, 1])
    assert_shares(f"{path}#flooded", [1, 1, 0, 0])
    with pytest.raises(BadFileError, match=r"2 bands \(1, 2 Flooded\); name one"):
        assert_shares(path, [])


def test_what_rioxarray_clips_from_a_map_is_no_data(tmp_path):
    path = written_map(tmp_path / "a.nc", ROW.padded(1), 3, likelihood=90)
    with xr.open_dataset(path, decode_coords="all") as dataset:
        area = [shapely.box(67, 25, 67.04, 25.02)]
        clipped = dataset[["flood_class", "likelihood"]].rio.clip(area, drop=False)
    assert clipped.flood_class.dtype == "u1"
    assert clipped.flood_class[1].values.tolist() == [255, 3, 3, 255, 255, 255]
    assert int(clipped.likelihood.count()) == 2


def test_rioxarray_finds_the_crs_of_a_layer_that_xarray_opened_plainly(tmp_path):
    layer = xr.load_dataset(written_map(tmp_path / "a.nc", ROW.padded(1), 3)).flood_class
    clipped = layer.rio.clip([shapely.box(67, 25, 67.04, 25.02)], drop=False)
    assert clipped[1].values.tolist() == [255, 3, 3, 255, 255, 255]
