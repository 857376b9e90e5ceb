"""Samples in the forms that people have them in: joined, packed, or reduced already."""

import gzip
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from floodglint.common.errors import BadFileError
from floodglint.common.formats.inputs import find_inputs
from floodglint.common.formats.readers import files
from floodglint.schemas.screening import Screening
from floodglint.services.ingestor.sample_export import writing_samples
from tests.support.in_process import floodglint
from tests.support.l1_files import NAME, assert_same, l1_variables, read, write_l1
from tests.support.shared import shared


@pytest.fixture
def l1(tmp_path):
    return write_l1(tmp_path / NAME, l1_variables())


def test_a_week_joined_by_xarray_keeps_every_day():
    samples = read(shared("data/awkward/week-joined-by-xarray.nc")).samples
    assert np.unique(samples.days, return_counts=True)[1].tolist() == [8] * 7


@pytest.mark.parametrize(("name", "data_vars"), [("a.nc", "minimal"), (f"2{NAME}", "all")])
def test_days_may_be_joined_in_any_order(l1, name, data_vars):
    day = xr.load_dataset(l1).drop_encoding()
    before = day.assign(ddm_timestamp_utc=day.ddm_timestamp_utc - np.timedelta64(2, "D"))
    xr.concat([day, before], "sample", data_vars=data_vars).to_netcdf(l1.with_name(name))
    assert read(l1.with_name(name)).kept == 80


def test_time_that_runs_backwards_is_named(tmp_path):
    variables = l1_variables()
    variables["ddm_timestamp_utc"][4] = 0
    assert read(write_l1(tmp_path / "a.nc", variables)).kept == 40
    variables["ddm_timestamp_utc"] = np.tile(np.arange(5) * 0.5, 2)
    with pytest.raises(BadFileError, match=r"runs backwards at sample 5, .*ncrcat"):
        read(write_l1(tmp_path / "a.nc", variables))


def test_gzip_and_zip_are_read_and_found_in_folders(l1, tmp_path, monkeypatch):
    (folder := tmp_path / "packed").mkdir()
    (gz := folder / f"{NAME}.gz").write_bytes(gzip.compress(l1.read_bytes()))
    with zipfile.ZipFile(folder / "order.zip", "w") as archive:
        archive.write(l1, f"data/{NAME}")
        archive.write(gz, "again.nc.gz")
        archive.writestr("more.csv.gz", gzip.compress(b"time,lat,lon,sr_db\n2022-09-04,26,68,150"))
        archive.writestr("README.txt", "")
    with zipfile.ZipFile(folder / "book.zip", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    assert find_inputs([folder]) == [gz, folder / "order.zip"]
    assert_same(read(gz).samples, read(l1).samples)
    assert read(folder / "order.zip").kept == 41  # The two copies count once.
    with pytest.raises(BadFileError, match="workbook"):
        read(folder / "book.zip")
    (half := tmp_path / "half.gz").write_bytes(gz.read_bytes()[:999])
    with pytest.raises(BadFileError, match="cut short"):
        read(half)
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 9999)
    for path in (gz, folder / "order.zip"):
        with pytest.raises(BadFileError, match="unpacks to over the limit"):
            read(path)


@pytest.mark.parametrize("chunks", [(150,), (70, 3, 9)])
@pytest.mark.parametrize("checked", [False, True])
def test_zstd_gives_the_same_samples(tmp_path, chunks, checked):
    variables = l1_variables(200)
    storage = {"zlib": False, "compression": "zstd", "shuffle": checked, "fletcher32": checked}
    path = write_l1(tmp_path / "z.nc", variables, chunks=chunks, **storage)
    assert_same(read(path).samples, read(write_l1(tmp_path / "a.nc", variables)).samples)


def test_another_compression_is_not_called_corrupt(l1):
    with h5py.File(l1, "r+") as file:
        del file["ddm_snr"]
        file.create_dataset("ddm_snr", (10, 4), "f4", compression=32004, allow_unknown_filter=True)
    with pytest.raises(BadFileError, match="ddm_snr is compressed with LZ4"):
        read(l1)


def test_the_second_flags_can_be_screened_on(l1):
    with pytest.raises(BadFileError, match="lacks quality_flags_2"):
        read(l1, rejected_flag_2_bits=[11])
    flags = np.zeros((10, 4), "i4")
    flags[0] = 1 << 11, 1 << 12, -9999, 1 << 11 | 1
    write_l1(l1, l1_variables() | {"quality_flags_2": flags})
    assert read(l1).dropped == {}
    assert read(l1, rejected_flag_2_bits=[11]).dropped == {"no_flags": 1, "flagged": 2}


def test_default_screening_is_hashed_as_the_first_release_hashed_it():
    assert Screening().model_dump_json() == (
        '{"rejected_flag_bits":[1,3,4,5,6,7,8,15,22],"min_snr_db":null,"min_rx_gain_dbi":0.0,'
        '"max_incidence_deg":65.0,"transmit_power":"static","max_power_ratio":120.0,'
        '"min_horseshoe_bins":14}'
    )
    assert "[11]" in Screening(rejected_flag_2_bits=[11]).model_dump_json()


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_what_samples_writes_is_read_back_the_same(l1, name):
    samples = read(l1).samples
    with writing_samples(out := l1.with_name(name)) as write:
        write(read(l1))
    assert_same(read(out).samples, samples)
    assert read(out, min_snr_db=11).dropped == {"low_snr": 40}
    if name == "out.csv":
        pd.read_csv(out).to_csv(out, sep=";", decimal=",", encoding="utf-16")
        assert_same(read(out).samples, samples)


def test_any_mission_s_reflectivities_need_four_columns(tmp_path):
    rows = ["12:00:00,26,68,150.5", "12:00:01,26,68.03,160", "18:00:00,26,68.06,141", "1:00,26,68,"]
    text = "Time,Latitude,Longitude,SR_dB\n" + "".join(f"2022-09-04 {row}\n" for row in rows)
    (path := tmp_path / "a.csv").write_text(text)
    reading = read(path)
    assert (reading.samples.sr_db.tolist(), reading.dropped) == (
        [150.5, 160, 141],
        {"bad_value": 1},
    )
    first, second, third = reading.samples.track_id
    assert first == second != third
    path.write_text("time,lat,lon,sr_db\n2022-09-04,26,68,-12\n")
    with pytest.raises(BadFileError, match="such as -12; give it in dB, plus"):
        read(path)


@pytest.mark.parametrize("is_flat", [False, True])
def test_days_joined_under_the_first_one_s_name_are_all_kept(l1, is_flat):
    day = xr.load_dataset(l1).drop_encoding()
    after = day.assign(ddm_timestamp_utc=day.ddm_timestamp_utc + np.timedelta64(2, "D"))
    joined = xr.concat([day, after], "sample", data_vars="minimal")
    if is_flat:
        table = joined.drop_dims(["delay", "doppler"]).to_dataframe()
        table.to_csv(l1 := l1.with_suffix(".csv"))
    else:
        joined.to_netcdf(l1)
    assert np.unique(read(l1).samples.days, return_counts=True)[1].tolist() == [40, 40]


def test_a_granule_with_no_row_on_its_day_is_not_taken_for_joined(l1):
    variables = l1_variables()
    variables["ddm_timestamp_utc"] += 3 * 86_400
    assert read(write_l1(l1, variables)).dropped == {"wrong_day": 40}


def test_subsets_that_overlap_in_one_zip_count_a_sample_once_with_its_ddm(l1):
    whole = xr.load_dataset(l1, decode_cf=False).drop_encoding()
    cuts = whole.isel(sample=slice(7)).drop_dims("delay"), whole.isel(sample=slice(4, None))
    with zipfile.ZipFile(order := l1.with_name("order.zip"), "w") as archive:
        for number, cut in enumerate(cuts):
            cut.to_netcdf(path := l1.with_name(f"100{number}_{l1.stem}_subsetted.nc4"))
            archive.write(path, path.name)
    reading = read(order)
    assert (reading.kept, reading.total) == (40, 40)
    assert np.isfinite(reading.samples.phpr).sum() == 24


@pytest.mark.parametrize("mark", [0, 1])
def test_a_column_may_say_that_reflectivities_are_simulated(tmp_path, mark):
    text = f"time,lat,lon,sr_db,simulated\n2022-09-04,26,68,150,{mark}\n"
    (path := tmp_path / "a.csv").write_text(text)
    assert read(path).simulated == bool(mark)


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_a_table_of_simulated_samples_stays_simulated(l1, name):
    floodglint("samples", l1, "--out", name, cwd=l1.parent)
    assert not read(l1.with_name(name)).simulated
    variables = l1_variables()
    variables["ddm_timestamp_utc"] += 3600
    with h5py.File(write_l1(l1.with_name("z.nc"), variables), "r+") as file:
        file.attrs["source"] = "Simulated by floodglint."
    floodglint("samples", l1, "z.nc", "--out", name, cwd=l1.parent)
    out = l1.with_name(name)
    assert read(out).simulated
    table = pd.read_csv(out) if name == "out.csv" else pd.read_parquet(out)
    assert table["simulated"].tolist() == [0] * 40 + [1] * 40
    table.to_csv(saved := l1.with_name("saved.csv"), sep=";", decimal=",", encoding="utf-16")
    assert read(saved).simulated
