"""`watermask` and `tune`, on Level 1 files of a river, and on real samples."""

import json
import tomllib

import h5py
import numpy as np
import pytest
import xarray as xr
from PIL import Image

from floodglint.services.research.watermask import tuning
from tests.support.in_process import floodglint
from tests.support.l1_files import NAME, l1_variables, write_l1
from tests.support.rasters import write_tiff
from tests.support.river import GRID, RIVER
from tests.support.shared import shared

BOX = f"--bbox={GRID.box}"


@pytest.fixture
def folder(tmp_path):
    """One sample a cell. The river is 20 dB brighter than the land, and a mirror."""
    variables, wet = l1_variables(GRID.size // 4), RIVER.reshape(-1, 4)
    lat, lon = np.meshgrid(GRID.lats, GRID.lons, indexing="ij")
    variables["sp_lat"][:], variables["sp_lon"][:] = lat.reshape(-1, 4), lon.reshape(-1, 4)
    variables["ddm_snr"][:] = np.where(wet, 22, 2)
    variables["power_analog"][:] = 1e-19
    variables["power_analog"][..., 8, 5] = np.where(wet, 1e-16, 2e-19)
    write_l1(tmp_path / NAME, variables)
    write_tiff(tmp_path / "river.tif", RIVER.astype("u1"), 20, 0.3, 0.01)
    return tmp_path


@pytest.mark.parametrize(("method", "out"), [("sr", "a.nc"), ("phpr", "a.tif"), ("DPSD", "a.nc")])
def test_each_method_maps_the_river(folder, method, out):
    result = floodglint("watermask", NAME, "--method", method, BOX, "--out", out, cwd=folder)
    assert "148 km² of water" in result.stderr  # 120 cells of 1.236 km²
    found = json.loads(floodglint("evaluate", out, "river.tif", "--json", cwd=folder).stdout)
    assert (found["csi"], found["cells"], found["map"]["mode"]) == (1, 900, "replay")


def test_a_mask_records_its_settings_and_simulated_source_and_warns_of_gaps(folder):
    with h5py.File(folder / NAME, "a") as file:
        file.attrs["source"] = "Simulated by floodglint."
    (folder / "floodglint.toml").write_text("[watermask.dpsd]\nthreshold = 3")
    arguments = ("--method", "dpsd", "--bbox=20,0,21.5,0.3", "--resolution", 0.02, "--out", "a.nc")
    said = floodglint("watermask", NAME, "absent.nc", *arguments, cwd=folder, status=3).stderr
    assert "20% of the land cells hold a sample" in said
    assert "53% of the land is over 20 cells from any sample" in said
    with xr.open_dataset(folder / "a.nc") as mask:
        assert (mask.mode, mask.parameters) == ("simulated", "threshold=3.0")
        assert (mask.watermask.shape, mask.sample_count[0, 0]) == ((15, 75), 4)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["--resolution", "0.07"], "must divide 90"),
        (["--resolution", "0"], "must divide 90"),
        (["--resolution", "nan"], "must divide 90"),
        (["--resolution", "0.00001"], "a smaller box"),
        (["--bbox=30,0,31,1"], "no sample lies on land"),
        (["--out", NAME], "among the inputs"),
    ],
)
def test_a_mistake_gets_advice_and_writes_nothing(folder, arguments, advice):
    usual = (NAME, "--method", "sr", BOX, "--out", "a.nc")
    assert advice in floodglint("watermask", *usual, *arguments, cwd=folder, status=1).stderr
    assert not (folder / "a.nc").exists()


@pytest.mark.parametrize(
    ("method", "wrong"),
    [("sr", "cluster_cells = 500"), ("phpr", "water_marker = 99"), ("dpsd", "threshold = 500")],
)
def test_tune_mends_bad_settings_with_ones_ready_to_use(folder, monkeypatch, method, wrong):
    monkeypatch.setattr(tuning, "SR_RANGES", {k: v[-2:] for k, v in tuning.SR_RANGES.items()})
    settings = folder / "floodglint.toml"
    settings.write_text(f"[watermask.{method}]\n{wrong}")
    arguments = (NAME, "--method", method, BOX)
    printed = floodglint("tune", *arguments, "--reference", "river.tif", cwd=folder).stdout
    assert "# These:  E 0.00, CSI 1.000" in printed
    assert "# Before: E 13.33, CSI 0.000" in printed
    assert list(tomllib.loads(printed)["watermask"]) == [method]
    with Image.open(folder / "tune.png") as plot:
        assert f"{method} trials" in plot.text["title"]
    settings.write_text(printed)
    assert "148 km²" in floodglint("watermask", *arguments, "--out", "a.tif", cwd=folder).stderr


def test_the_sr_mask_of_real_samples_has_lake_volta_and_not_the_savanna(tmp_path):
    files = sorted(shared("data/ghana/2019").iterdir())[:16]
    arguments = ("--method", "sr", "--bbox=-1.5,7,0.2,9", "--resolution", 0.02, "--out", "a.nc")
    floodglint("watermask", *files, *arguments, cwd=tmp_path)
    with xr.open_dataset(tmp_path / "a.nc") as mask:
        lake = mask.watermask.sel(lat=slice(7.8, 7.5), lon=slice(0, 0.15))
        savanna = mask.watermask.sel(lat=slice(8, 7.6), lon=slice(-1.4, -0.8))
        assert lake.mean() > 0.6
        assert savanna.mean() < 0.05
