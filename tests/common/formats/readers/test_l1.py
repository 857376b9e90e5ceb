import io
import struct
import subprocess
import sys
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
import xarray as xr

from floodglint.common.errors import BadFileError, RetryableError
from floodglint.common.formats.inputs import read_samples
from floodglint.common.formats.readers import deflated
from floodglint.common.formats.readers.l1 import NetcdfSource
from floodglint.common.formats.readers.netcdf import open_hdf5
from floodglint.common.formats.readers.reduction import reduce_to_samples
from floodglint.common.formats.readers.variables import Variable
from floodglint.schemas.box import Box
from floodglint.schemas.screening import Screening
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.presets import DEMO_DAYS, demo_scene
from floodglint.services.simulator.table import write_table
from tests.support.l1_files import (
    LAND,
    NAME,
    NOW,
    SR_DB,
    assert_same,
    corrupt_chunk,
    l1_variables,
    read,
    write_l1,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / NAME


def patchy(rows=350):
    variables = l1_variables(rows)
    variables["quality_flags"][np.random.default_rng(3).random((rows, 4)) < 0.5] = 0
    variables["quality_flags"][100:200] = 0
    return variables


def test_a_sample_holds_values_known_by_hand(path):
    variables = l1_variables(2)
    variables["sp_lon"][1] = [0, 180, 300.25, 360]
    variables["power_analog"][:] = 1e-19
    variables["power_analog"][..., 8, 5] = 151e-19
    variables["power_analog"][0, 1, 3, 3] = -9999
    variables["pekel_sp_water_percentage"] = np.int8([[0, 40, 100, -99]] * 2)
    reading = read(write_l1(path, variables))
    samples = reading.samples
    assert (reading.total, reading.dropped, reading.l1_version) == (8, {}, "3.2")
    assert samples.time[[0, 4]].astype(str).tolist() == [
        "2022-09-04T00:00:00.999",
        "2022-09-04T00:00:01.499",
    ]
    assert samples.lon[4:].tolist() == [0, -180, -59.75, 0]
    assert samples.sr_db == pytest.approx(SR_DB)
    assert samples.phpr[:3] == pytest.approx([11, np.nan, 11], nan_ok=True)
    assert samples.pr[0] == 120
    assert samples.water_pct[:4] == pytest.approx([0, 40, 100, np.nan], nan_ok=True)
    assert (samples.spacecraft[0], samples.prn[:4].tolist()) == (3, [5, 6, 7, 8])


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("sp_lat", -9999, "no_position"),
        ("sp_lon", np.nan, "no_position"),
        ("quality_flags", -9999, "no_flags"),
        ("quality_flags", 1 << 11, "not_land"),
        *(("quality_flags", LAND | 1 << bit, "flagged") for bit in (1, 3, 4, 5, 6, 7, 8, 15, 22)),
        ("quality_flags", LAND | 1 << 2 | 1 << 17 | 1 << 30, None),
        ("ddm_timestamp_utc", -9999, "no_time"),
        ("ddm_timestamp_utc", 1e9, "future"),
        ("ddm_timestamp_utc", 86_400 * 3, "wrong_day"),
        ("ddm_timestamp_utc", 86_401, None),
        ("ddm_snr", -9999, "bad_value"),
        ("gps_tx_power_db_w", 9.97e36, "bad_value"),
        ("rx_to_sp_range", 0, "bad_value"),
        ("sp_rx_gain", -0.1, "low_gain"),
        ("sp_rx_gain", 16, None),
        ("sp_inc_angle", 65.1, "high_incidence"),
        ("ddm_snr", -4, None),
    ],
)
def test_each_drop_is_counted_under_its_reason(path, name, value, reason):
    variables = l1_variables(3, ddms=False)
    variables[name][1] = value
    assert read(write_l1(path, variables)).dropped == ({reason: 4} if reason else {})


def test_settings_and_the_clock_change_what_is_kept(path):
    write_l1(path, l1_variables(4) | {"gps_eirp": np.full((4, 4), 1000, "f4")})
    assert read(path, min_snr_db=11).dropped == {"low_snr": 16}
    assert read(path, transmit_power="gps_eirp").samples.sr_db == pytest.approx(SR_DB - 2)
    assert read(path, now=datetime(2022, 9, 4, 0, 0, 2, tzinfo=UTC)).dropped == {"future": 4}


def test_screenings_compare_by_meaning_and_refuse_to_drop_all_land():
    assert Screening(rejected_flag_bits=[4, 1, 4]) == Screening(rejected_flag_bits=[1, 4])
    with pytest.raises(ValueError, match="every land sample"):
        Screening(rejected_flag_bits=[0])


@pytest.mark.parametrize(
    "layout",
    [
        {"shuffle": True},
        {"chunks": None},
        {"chunks": (7,)},
        {"chunks": (1200, 1, 6, 4), "shuffle": True},
        {"chunks": (1300,)},
        {"fletcher32": True},
        {"chunks": None, "form": "NETCDF3_CLASSIC"},
    ],
    ids=str,
)
def test_every_layout_gives_the_same_samples(path, tmp_path, layout):
    variables = patchy(1300)
    other = write_l1(tmp_path / "subset.nc4", variables, **layout)
    assert_same(read(other).samples, read(write_l1(path, variables)).samples)


@pytest.mark.parametrize("shuffle", [False, True])
def test_the_fast_path_gives_the_values_of_the_plain_one(path, shuffle):
    write_l1(path, patchy(), shuffle=shuffle)
    found = []
    for fast in (True, False):
        with open_hdf5(path, fast=fast) as dataset:
            assert (type(dataset.variable("power_analog")) is Variable) != fast
            source = NetcdfSource(dataset, NAME, None)
            found.append(reduce_to_samples(source, screening=Screening(), regions=[], now=NOW))
    assert_same(found[0].samples, found[1].samples)
    assert np.isfinite(found[0].samples.phpr).all()


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("dtype", ["i1", ">i2", "<f4", "<f8"])
@pytest.mark.parametrize("listed", [1, 100])
def test_samples_are_picked_from_chunks_with_gaps_between(
    path, dtype, shuffle, listed, monkeypatch
):
    monkeypatch.setattr(deflated, "_WORTH_LISTING", listed)
    values = np.random.default_rng(0).uniform(-100, 100, (950, 4)).astype(dtype)
    with h5py.File(path, "w") as file:
        options = {"dtype": dtype, "chunks": (100, 4), "compression": 1, "shuffle": shuffle}
        file.create_dataset("whole", data=values, **options)
        file.create_dataset("begun", values.shape, fillvalue=7, **options)[:100] = values[:100]
    with open_hdf5(path) as dataset:
        for index in map(np.array, ([0], [400], [3799], [399, 400, 400, 1600, 3600], range(3800))):
            expected = values.ravel()[index]
            np.testing.assert_array_equal(dataset.variable("whole").take(index), expected)
            np.testing.assert_array_equal(
                dataset.variable("begun").take(index), np.where(index < 400, expected, 7)
            )


def test_chunks_never_written_or_left_uncompressed_are_read(path):
    variables = l1_variables(200)
    expected = read(write_l1(path, variables)).samples
    power = variables.pop("power_analog").astype(">f4")
    with h5py.File(write_l1(path, variables), "a") as file:
        stored = file.create_dataset(
            "power_analog", power.shape, ">f4", chunks=(100, 4, 17, 11), compression=1
        )
        stored.id.write_direct_chunk((0, 0, 0, 0), power[:100].tobytes(), filter_mask=1)
    phpr = read(path).samples.phpr
    np.testing.assert_array_equal(phpr[:400], expected.phpr[:400])
    assert np.isnan(phpr[400:]).all()


def test_raw_counts_lose_their_floor_and_are_useless_without_it(path):
    variables = l1_variables(2, ddms=False)
    floor = np.arange(5000, 5008).reshape(2, 4)
    variables["raw_counts"] = (floor[..., None, None] + np.full((17, 11), 10)).astype("i4")
    variables["raw_counts"][..., 8, 5] += 1500
    assert np.isnan(read(write_l1(path, variables)).samples.phpr).all()
    variables["ddm_noise_floor"] = floor.astype("f4")
    assert read(write_l1(path, variables)).samples.phpr == pytest.approx(11)


def test_packed_variables_are_unpacked(path):
    variables = l1_variables(1) | {"ddm_snr": np.int16([[500, 500, 500, -9999]])}
    packing = {"ddm_snr": {"scale_factor": 0.01, "add_offset": 5.0}}
    reading = read(write_l1(path, variables, attributes=packing))
    assert reading.samples.snr_db.tolist() == [10, 10, 10]


def test_a_renamed_file_knows_its_version_and_day_from_its_attributes(tmp_path):
    variables = l1_variables()
    variables["ddm_timestamp_utc"][0] = 86_400 * 3
    reading = read(write_l1(tmp_path / "download", variables))
    assert (reading.l1_version, reading.dropped) == ("3.1", {"wrong_day": 4})


def test_a_subset_saved_by_xarray_gives_the_same_samples(path, tmp_path):
    expected = read(write_l1(path, l1_variables())).samples
    with xr.open_dataset(path) as dataset:
        dataset.isel(sample=slice(5, None)).drop_encoding().to_netcdf(tmp_path / "cut.nc")
        dataset.isel(ddm=1).to_netcdf(tmp_path / "channel.nc")
    assert_same(read(tmp_path / "cut.nc").samples, expected[20:])
    assert_same(read(tmp_path / "channel.nc").samples, expected[1::4])


@pytest.mark.parametrize("rows", [0, 5])
def test_a_file_with_no_land_sample_is_not_an_error(path, rows):
    variables = l1_variables(rows)
    variables["quality_flags"][:] = 0
    reading = read(write_l1(path, variables))
    assert (len(reading.samples), reading.total) == (0, 4 * rows)


def test_track_ids_differ_between_spacecraft(path):
    variables = l1_variables()
    ids = set(read(write_l1(path, variables)).samples.track_id)
    others = set(read(write_l1(path, variables | {"spacecraft_num": np.int8(4)})).samples.track_id)
    assert (len(ids), len(ids | others)) == (4, 8)


class Metered(io.BytesIO):
    taken = 0
    limit = np.inf

    def readinto(self, buffer):
        self.taken += len(buffer)
        if self.taken > self.limit:
            raise RetryableError("the server went away")
        return super().readinto(buffer)


@pytest.mark.parametrize("numbered", [True, False])
def test_a_region_takes_a_tenth_of_the_bytes_and_gives_the_same_samples(path, numbered):
    variables = l1_variables(3000)
    if not numbered:
        del variables["track_id"]
    whole = read(write_l1(path, variables)).samples
    assert len(set(whole.track_id)) == 4
    stream = Metered(path.read_bytes())
    path.unlink()
    part = read(path, regions=[Box.of(100, 12, 101, 22)], stream=stream).samples
    assert_same(part, whole[(abs(whole.lon - 100.5) < 0.5) & (abs(whole.lat - 17) < 5)])
    assert 0 < stream.taken < len(stream.getvalue()) / 10


@pytest.mark.parametrize("limit", [0, 10_000, 400_000])
def test_a_failing_stream_is_not_taken_for_a_bad_file(path, limit):
    stream = Metered(write_l1(path, l1_variables(300)).read_bytes())
    stream.limit = limit
    with pytest.raises(RetryableError):
        read(path, stream=stream)


@pytest.mark.parametrize("name", ["sp_lon", "quality_flags", "ddm_timestamp_utc", "sp_rx_gain"])
def test_a_missing_variable_is_named(path, name):
    variables = l1_variables()
    del variables[name]
    with pytest.raises(BadFileError, match=f"lacks {name}"):
        read(write_l1(path, variables), regions=[Box.of(0, 0, 1, 1)])


def test_another_product_is_refused(path):
    with pytest.raises(BadFileError, match="neither a CYGNSS Level 1 file"):
        read(write_l1(path, {"lat": np.ones(3), "wind_speed": np.ones(3)}))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("share", [0.001, 0.5, 0.999])
def test_a_file_cut_short_is_refused(path, form, share):
    content = write_l1(path, l1_variables(), form=form, chunks=None).read_bytes()
    path.write_bytes(content[: int(len(content) * share)])
    with pytest.raises(BadFileError, match="cut short"):
        read(path)


@pytest.mark.parametrize("rows", [100, 10])
@pytest.mark.parametrize("name", ["power_analog", "sp_rx_gain"])
@pytest.mark.parametrize("streamed", [False, True])
def test_a_corrupt_chunk_is_refused(path, rows, name, streamed):
    corrupt_chunk(write_l1(path, l1_variables(200), chunks=(rows,)), name, 1)
    with pytest.raises(BadFileError, match=f"corrupt.*{name}|{name} is corrupt"):
        read(path, stream=io.BytesIO(path.read_bytes()) if streamed else None)


@pytest.mark.parametrize(
    ("place", "form", "value"), [(0, "<I", 10**7), (0, "<I", 0), (48, "<Q", 2**63 + 5)]
)
def test_a_chunk_whose_size_or_place_is_corrupt_is_refused(path, place, form, value):
    variables = l1_variables(200)
    power = variables.pop("power_analog")
    with h5py.File(write_l1(path, variables), "a", libver="earliest") as file:
        stored = file.create_dataset(
            "power_analog", data=power, chunks=(100, 4, 17, 11), compression=1
        )
        chunk = stored.id.get_chunk_info(1)
    # A node of the index has the size, the mask of filters, five coordinates, and the place.
    content = bytearray(path.read_bytes())
    key = struct.pack("<2I6Q", chunk.size, 0, 100, 0, 0, 0, 0, chunk.byte_offset)
    struct.pack_into(form, content, content.index(key) + place, value)
    path.write_bytes(content)
    with pytest.raises(BadFileError, match="corrupt"):
        read(path)


@pytest.mark.parametrize(
    ("name", "shape", "chunks", "cause"),
    [
        ("sp_lat", (10**10, 4), (1000, 4), "over the limit"),
        ("sp_lat", (4, 1000), None, "limit of 16 channels"),
        ("sp_lat", (2 * 10**8,), (2 * 10**8,), "chunks of sp_lat"),
        ("ddm_snr", (9, 4), None, "ddm_snr has the shape"),
        ("power_analog", (10, 4, 10**5, 10**5), (1, 1, 17, 11), "power_analog has the shape"),
    ],
)
def test_outsize_and_mismatched_dimensions_are_refused(path, name, shape, chunks, cause):
    variables = l1_variables()
    del variables[name]
    with h5py.File(write_l1(path, variables), "a") as file:
        file.create_dataset(name, shape, "f4", chunks=chunks)
    with pytest.raises(BadFileError, match=cause):
        read(path)


def test_writing_parquet_from_level_1_and_reading_it_need_no_heavy_library(path, tmp_path):
    write_l1(path, l1_variables())
    with xr.open_dataset(path) as dataset:
        dataset.drop_vars("power_analog").to_dataframe().to_parquet(tmp_path / "table.parquet")
    script = (
        "import sys; from pathlib import Path; from floodglint.services.cli.samples import samples;"
        "samples([Path()], Path('out.parquet'));"
        "print({'pandas', 'xarray', 'scipy'} & set(sys.modules))"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.stdout == "set()\n", result.stderr
    assert "Kept 80 of 80" in result.stderr


def test_ddms_that_are_not_wanted_are_not_read(path):
    stream = Metered(write_l1(path, l1_variables(1000)).read_bytes())
    samples = read_samples(
        path, screening=Screening(), regions=[], now=NOW, stream=stream, ddms=False
    ).samples
    assert_same(samples, read(path).samples, but=("phpr", "pr"))
    assert np.isnan(samples.phpr).all()
    assert stream.taken < len(stream.getvalue()) / 10


def test_the_simulators_files_are_known_for_what_they_are(path, tmp_path):
    scene, day = demo_scene(), DEMO_DAYS[0]
    assert read(write_granule(tmp_path, scene, 1, day)).simulated
    assert read(write_table(tmp_path / "a.parquet", scene, [day])).simulated
    assert not read(write_l1(path, l1_variables())).simulated
