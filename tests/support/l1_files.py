"""Tiny Level 1 files and sample tables, written without the simulator or the product."""

from datetime import UTC, datetime

import h5py
import netCDF4
import numpy as np

from floodglint.common.formats.inputs import read_samples
from floodglint.schemas.screening import Screening

NAME = "cyg03.ddmi.s20220904-000000-e20220904-235959.l1.power-brcs.a32.d33.nc"
EPOCH = "2022-09-04 00:00:00.999261732"
NOW = datetime(2025, 1, 1, tzinfo=UTC)
LAND = 1 << 10 | 1

# 10 − 15 − 13 − 8 + 14.42493 + 146.44439 + 21.98420, the last three being λ, the path and 4π.
SR_DB = 156.85352
LINK = {
    "ddm_snr": np.float32(10),
    "gps_tx_power_db_w": np.float32(15),
    "gps_ant_gain_db_i": np.float32(13),
    "sp_rx_gain": np.float32(8),
    "tx_to_sp_range": np.int32(20_400_000),
    "rx_to_sp_range": np.int32(600_000),
    "sp_inc_angle": np.float32(30),
    "quality_flags": np.int32(LAND),
}


def l1_variables(rows=10, *, ddms=True):
    """Four good tracks, eastwards from 60°E at 10°, 15°, 20° and 25°N."""
    row, channel = np.indices((rows, 4))
    variables = {name: np.full((rows, 4), value) for name, value in LINK.items()} | {
        "ddm_timestamp_utc": np.arange(rows) * 0.5,
        "spacecraft_num": np.int8(3),
        "sp_lat": (10.01 + 5 * channel).astype("f4"),
        "sp_lon": (60.005 + 0.03 * row).astype("f4"),
        "prn_code": (5 + channel).astype("i1"),
        "track_id": (1 + channel).astype("i4"),
    }
    if ddms:
        random = np.random.default_rng(0)
        power = random.normal(1, 0.1, (rows, 4, 17, 11))
        power[..., 8, 5] += random.uniform(1, 500, (rows, 4))
        variables["power_analog"] = (power * 1e-19).astype("f4")
    return variables


def write_l1(path, variables, *, chunks=(100,), form="NETCDF4", attributes=None, **storage):
    """`chunks` gives the first axes of each chunk, the others being whole; None is contiguous."""
    axes = ("sample", "ddm", "delay", "doppler")
    storage = {"zlib": True, "complevel": 1, "shuffle": False} | storage
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.time_coverage_start = EPOCH.replace(" ", "T") + "Z"
        file.time_coverage_end = "2022-09-04T23:59:59.4Z"
        file.l1_algorithm_version = "3.1"
        for axis, size in zip(axes, max(map(np.shape, variables.values()), key=len), strict=False):
            file.createDimension(axis, size)
        for name, values in variables.items():
            layout = {}
            if chunks and values.ndim and values.size:
                sizes = [*map(min, chunks, values.shape), *values.shape[len(chunks) :]]
                layout = storage | {"chunksizes": sizes}
            fill = -99 if values.itemsize == 1 else -9999
            variable = file.createVariable(
                name, values.dtype, axes[: values.ndim], fill_value=fill, **layout
            )
            variable.set_auto_maskandscale(False)
            variable[...] = values
            if name == "ddm_timestamp_utc":
                variable.units = f"seconds since {EPOCH}"
            variable.setncatts((attributes or {}).get(name, {}))
    return path


def corrupt_chunk(path, name, number):
    with h5py.File(path) as file:
        chunk = file[name].id.get_chunk_info(number)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(b"\x55" * 8)


def table_rows(times=("2022-09-14T06:30:15Z", "2022-09-14T06:30:16Z")):
    """A header and one good row for each time, as lists of text."""
    header = ["time", "sp_lat", "sp_lon", *LINK]
    link = [str(value) for value in LINK.values()]
    return [header] + [[t, "26.153", f"{-67.5 + i / 32}", *link] for i, t in enumerate(times)]


def write_csv(path, rows):
    path.write_text("".join(",".join(row) + "\n" for row in rows))
    return path


def read(path, *, regions=(), now=NOW, day=None, stream=None, **screening):
    reading = read_samples(
        path, screening=Screening(**screening), regions=regions, now=now, day=day, stream=stream
    )
    assert reading.total == len(reading.samples) + sum(reading.dropped.values())
    return reading


def assert_same(samples, expected, *, but=()):
    assert len(expected) > 0
    for name, values in expected.columns.items():
        if name not in but:
            np.testing.assert_array_equal(getattr(samples, name), values, err_msg=name)
