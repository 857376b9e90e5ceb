"""The verbs that need no monitor, against what the commands make of the same files."""

import json
import subprocess
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest
import rioxarray
import xarray as xr

import floodglint
from floodglint.common.science.baseline.model import Baseline
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.common.science.lattice.tiles import tiles_over
from floodglint.common.store.baseline import BaselineStore
from floodglint.common.store.directory import DataDirectory
from floodglint.services.verbs.arguments import as_date
from floodglint.services.verbs.baseline import layers_of
from tests.support import command, in_process
from tests.support.rasters import write_tiff
from tests.support.small_flood import BOX, DAYS, FLOOD_DAYS, SCENE

pytestmark = pytest.mark.xdist_group("verbs")

DAY = FLOOD_DAYS[-1]
INNER = (144.5, -30.5, 145.5, -29.5)


@pytest.fixture(scope="module")
def history(small_flood):
    return floodglint.open_samples(str(small_flood.history), BOX.edges)


@pytest.fixture(scope="module")
def samples(small_flood):
    return floodglint.open_samples(small_flood.files_of(*DAYS[:11]), BOX.edges)


@pytest.fixture(scope="module")
def baseline(history):
    return floodglint.build_baseline(history, BOX.edges)


@pytest.fixture(scope="module")
def flood_map(samples, baseline):
    return floodglint.detect(samples, baseline, str(DAY))


def reopened(dataset, path):
    dataset.to_netcdf(path)
    return xr.load_dataset(path)


def test_the_map_is_a_replays_to_the_bit_across_four_tiles(small_flood, history, samples, tmp_path):
    # The samples reach beyond this box, and from before the window to after it.
    box = f"--bbox={','.join(map(str, INNER))}"
    in_process.floodglint("baseline", "build", small_flood.history, box, cwd=tmp_path)
    command.floodglint("replay", *small_flood.files_of(*DAYS[:11]), cwd=tmp_path)
    baseline = floodglint.build_baseline(history, INNER)
    assert len(tiles_over(layers_of(baseline).grid)) == 4
    shuffled = samples.isel(sample=np.random.default_rng(0).permutation(samples.sizes["sample"]))
    with floodglint.open_maps(tmp_path / "floodglint-data") as maps:
        for day in (DAYS[1], DAY):
            ours, theirs = floodglint.detect(shuffled, baseline, day), maps.sel(time=str(day))
            for name in (*PUBLISHED_LAYERS, "lat", "lon", "newest_sample"):
                assert ours[name].values.tobytes() == theirs[name].values.tobytes(), name
    assert (ours.flood_class == 3).sum() > 400
    assert ours.attrs["mode"] == "simulated"


def test_a_saved_baseline_is_the_commands_and_reads_in_decibels(small_flood, baseline, tmp_path):
    ours = layers_of(reopened(baseline, tmp_path / "baseline.nc"))
    theirs = BaselineStore(DataDirectory(small_flood.folder / "data")).read(ours.grid)
    for name in Baseline.declared():
        np.testing.assert_array_equal(ours.arrays[name], theirs.arrays[name], strict=True)
    wettest_db = (baseline.level_db + baseline.season_db.max("month")).values
    np.testing.assert_array_equal(wettest_db[theirs.known], theirs.wettest_month_db[theirs.known])


def test_what_was_saved_or_flipped_gives_the_same_map(samples, baseline, flood_map, tmp_path):
    saved = (
        reopened(samples, tmp_path / "s.nc"),
        reopened(baseline.sortby("lat"), tmp_path / "b.nc"),
    )
    xr.testing.assert_identical(floodglint.detect(*saved, DAY), flood_map)


def test_rioxarray_finds_the_crs_also_after_saving(samples, baseline, flood_map, tmp_path):
    for n, (dataset, name) in enumerate([(flood_map, "flood_class"), (baseline, "level_db")]):
        for each in (dataset, reopened(dataset, tmp_path / f"{n}.nc")):
            assert each.rio.crs == each[name].rio.crs == (each[name] > 1).rio.crs == "EPSG:4326"
            assert each[name].rio.bounds() == pytest.approx(BOX.edges)
    assert reopened(samples, tmp_path / "samples.nc").sr_db.rio.crs == "EPSG:4326"


def test_what_is_clipped_away_is_not_dry(flood_map):
    corners = [(144.5, -30.5), (145.5, -30.5), (145.5, -29.5), (144.5, -30.5)]
    clipped = flood_map.rio.clip([{"type": "Polygon", "coordinates": [corners]}])
    assert clipped.flood_class[0, 0] == 255
    assert clipped.likelihood[0, 0].isnull()


def test_no_process_is_started(small_flood, history, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)
    samples = floodglint.open_samples(small_flood.files_of(DAY), BOX.edges)
    found = floodglint.detect(samples, floodglint.build_baseline(history, INNER), DAY)
    assert floodglint.evaluate(found, found)["csi"] == 1


def test_samples_that_where_has_blanked_do_not_count(samples, baseline):
    wanted = samples.spacecraft != 1
    blanked, dropped = samples.where(wanted), samples.isel(sample=wanted.values)
    xr.testing.assert_identical(*(floodglint.detect(s, baseline, DAY) for s in (blanked, dropped)))


def test_samples_that_were_joined_count_once(samples, baseline, flood_map):
    joined = xr.concat([samples.isel(sample=slice(None, None, 2)), samples], "sample")
    xr.testing.assert_identical(floodglint.detect(joined, baseline, DAY), flood_map)


def test_without_a_baseline_the_box_is_that_of_the_samples(samples):
    assert floodglint.detect(samples, None, DAY).rio.bounds() == pytest.approx(BOX.edges)


def test_across_the_antimeridian_longitudes_stay_in_order(history, samples, tmp_path):
    def moved(dataset):
        """To Fiji, which has land on both sides."""
        return dataset.assign_coords(lon=(dataset.lon + 215) % 360 - 180, lat=dataset.lat + 13.2)

    baseline = floodglint.build_baseline(moved(history), (179.4, -17.4, -179.4, -16.2))
    found = floodglint.detect(moved(samples), reopened(baseline, tmp_path / "b.nc"), DAY)
    assert found.attrs["region"] == "179.4,-17.4,-179.4,-16.2"
    assert (found.lon.diff("lon") > 0).all()
    assert all(found.sample_count.sel(lon=side).sum() for side in (slice(179, 180), slice(-180, 0)))


def test_scores_are_the_commands_from_files_or_from_memory(flood_map, tmp_path):
    lat, lon = flood_map.lat.values[:, np.newaxis], flood_map.lon.values
    truth = SCENE.flood_fraction(lat, lon, DAY) >= 0.5
    write_tiff(tmp_path / "truth.tif", truth.astype(np.uint8), BOX.west, BOX.north, 0.02)
    flood_map.to_netcdf(tmp_path / "map.nc")
    printed = in_process.floodglint("evaluate", "map.nc", "truth.tif", "--json", cwd=tmp_path)
    scores = floodglint.evaluate(flood_map, str(tmp_path / "truth.tif"))
    assert json.loads(json.dumps(scores)) == json.loads(printed.stdout)
    found = flood_map.flood_class.isin([2, 3]).values
    assert scores["csi"] == pytest.approx((found & truth).sum() / (found | truth).sum())
    with rioxarray.open_rasterio(tmp_path / "truth.tif") as opened:
        for reference in (opened, flood_map.flood_class.copy(data=truth)):
            assert floodglint.evaluate(flood_map.flood_class, reference)["csi"] == scores["csi"]
    with pytest.raises(floodglint.SettingsError, match=r"^the map holds no flood_class"):
        floodglint.evaluate(flood_map.sr_db, tmp_path / "truth.tif")


def test_a_water_mask_is_the_commands(small_flood, tmp_path):
    files, options = small_flood.files_of(*FLOOD_DAYS), [f"--bbox={BOX}", "--resolution=0.05"]
    in_process.floodglint(
        "watermask", *files, "--method=phpr", *options, "--out=m.nc", cwd=tmp_path
    )
    samples = floodglint.open_samples(files, BOX.edges)
    mask = floodglint.watermask(samples, "PHPR", resolution=0.05)
    assert mask.watermask.sum() > 20
    np.testing.assert_array_equal(mask.watermask, xr.load_dataset(tmp_path / "m.nc").watermask)
    with pytest.warns(UserWarning, match="filled from a neighbour"):
        floodglint.watermask(samples.drop_attrs(), "sr")


def test_a_bad_file_warns_among_good_ones_and_raises_alone(small_flood, tmp_path):
    (bad := tmp_path / "bad.nc").write_bytes(b"")
    with pytest.warns(UserWarning, match=r"bad\.nc: is empty"):
        assert floodglint.open_samples([bad, *small_flood.files_of(DAY)]).sizes["sample"]
    with pytest.raises(floodglint.BadFileError, match=r"bad\.nc: is empty"):
        floodglint.open_samples(bad)


def test_mistakes_are_named(samples, baseline):
    other = json.dumps(json.loads(samples.screening) | {"min_snr_db": 9})
    for cause, verb, *given in [
        ("those given are of 2024-03-01", floodglint.detect, samples, baseline, "2023-03-01"),
        ("is not a date", floodglint.detect, samples, baseline, "11/09/2022"),
        ("from build_baseline", floodglint.detect, samples, samples, DAY),
        ("from open_samples, not str", floodglint.detect, "files", baseline, DAY),
        ("do not resample", floodglint.detect, samples, baseline.thin(lat=2), DAY),
        ("min_snr_db", floodglint.detect, samples.assign_attrs(screening=other), baseline, DAY),
        ("no samples within 10,10,11,11", floodglint.build_baseline, samples, (10, 10, 11, 11)),
        ("four numbers", floodglint.build_baseline, samples, (10, 10, 11)),
        ("choose from", floodglint.watermask, samples, "ndwi"),
        ("list of paths is empty", floodglint.open_samples, []),
    ]:
        with pytest.raises(floodglint.FloodglintError, match=cause):
            verb(*given)


def test_a_date_is_taken_in_any_usual_form():
    noon = np.datetime64("2022-09-11T12:00", "ns")
    ahead = datetime(2022, 9, 12, 2, tzinfo=timezone(timedelta(hours=5)))
    forms = "2022-09-11", date(2022, 9, 11), noon, xr.DataArray(noon), ahead
    assert set(map(as_date, forms)) == {date(2022, 9, 11)}


def test_saved_samples_stay_simulated(samples, tmp_path):
    samples.to_netcdf(path := tmp_path / "samples.nc")
    again = floodglint.open_samples(path)
    assert (again.sizes, again.attrs["mode"]) == (samples.sizes, "simulated")
