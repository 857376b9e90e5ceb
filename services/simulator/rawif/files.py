"""A scene as the files that a user would have: a capture, its Level 1 file and a shoreline."""

import json
import math
import struct
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Final, NamedTuple

import h5netcdf
import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.atomic import replacing, write_atomically
from floodglint.services.simulator.layout import VARIABLES, Layout, VariableLayout
from floodglint.services.simulator.rawif.receiver import RATE_HZ
from floodglint.services.simulator.rawif.scene import (
    CHIP_M,
    LAND,
    WAVELENGTH_M,
    CaptureScene,
    Doubles,
)

_SPACECRAFT_BYTES: Final = (0xF7, 0xF9, 0x2B, 0x2C, 0x2F, 0x36, 0x37, 0x49)
_LEAP_SECONDS: Final = 18
_L1_INTERVAL_S: Final = 0.5
_L1_DOPPLER_ERROR_HZ: Final = 40.0  # The receiver's own prediction is never exact.
_COHERENT_W: Final = 3e-15
_SHORE_HALF_LENGTH_M: Final = 45_000.0


class Files(NamedTuple):
    data: Path
    metadata: Path
    level1: Path
    shoreline: Path


def pack(samples: NDArray[np.int8]) -> bytes:
    """Samples of ±1 and ±3, as (channel, sample), at four to a byte with the channels in turn."""
    codes = (samples > 0).view(np.uint8) * 2 + (np.abs(samples) > 1).view(np.uint8)
    fours = np.ascontiguousarray(codes).view("<u4")
    # The product gathers a word's four codes in its top byte, the earliest highest.
    return np.asarray(fours * np.uint32(0x40100401) >> 24, np.uint8).T.tobytes()


def header(start: datetime, rate_hz: int = RATE_HZ, form: int = 2) -> bytes:
    gps_s = (start - datetime(1980, 1, 6, tzinfo=UTC)).total_seconds() + _LEAP_SECONDS
    week, second = divmod(int(gps_s), 7 * 86_400)
    front_ends = (struct.pack(">BI", index, 1_571_547_800) for index in range(4))
    return struct.pack(">4sHIBI", b"DRT0", week, second, form, rate_hz) + b"".join(front_ends)


def write_files(folder: Path, scene: CaptureScene, frames: Iterable[NDArray[np.int8]]) -> Files:
    end = scene.start + timedelta(seconds=scene.seconds)
    stem = f"cyg{scene.spacecraft:02}_raw_if_s{scene.start:%Y%m%d_%H%M%S}_e{end:%Y%m%d_%H%M%S}"
    data, metadata = folder / f"{stem}_data.bin", folder / f"{stem}_meta.bin"
    with replacing(data) as draft, draft.open("wb") as file:
        file.write(header(scene.start))
        for frame in frames:
            file.write(pack(frame))
    write_atomically(metadata, _metadata(scene))
    write_atomically(shoreline := folder / "shoreline.geojson", _shoreline(scene))
    return Files(data, metadata, _write_level1(folder, scene), shoreline)


def _metadata(scene: CaptureScene) -> bytes:
    head = header(scene.start)
    (first_second,) = struct.unpack_from(">I", head, 6)
    late_s = scene.start.microsecond / 1e6
    records = []
    for pulse in range(1, math.ceil(late_s + scene.seconds)):
        ticks = (round((pulse - late_s + tenth / 10) * RATE_HZ) for tenth in range(10))
        records.append(struct.pack(">d10I", first_second + pulse, *ticks))
    return bytes([_SPACECRAFT_BYTES[scene.spacecraft - 1]]) + head + b"".join(records)


def _shoreline(scene: CaptureScene) -> bytes:
    features = []
    for ground, west_m, east_m in scene.bands_crossed():
        if ground.name != LAND.name:
            corners = (west_m, -1), (east_m, -1), (east_m, 1), (west_m, 1), (west_m, -1)
            ring = [scene.lon_lat(east, side * _SHORE_HALF_LENGTH_M) for east, side in corners]
            geometry = {"type": "Polygon", "coordinates": [ring]}
            properties = {"surface": ground.name, "source": "simulated"}
            features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def _write_level1(folder: Path, scene: CaptureScene) -> Path:
    """The variables that raw IF needs, for the capture's time, with one channel at work."""
    times_s = np.arange(_L1_INTERVAL_S / 2, scene.seconds, _L1_INTERVAL_S)
    start, end = (f"{scene.start + timedelta(seconds=t):%FT%T.%f}" for t in times_s[[0, -1]])
    lon, lat = np.transpose([scene.lon_lat(*scene.specular_point(t)[:2]) for t in times_s])
    closing_m_s = scene.specular_path_m(times_s - 0.5) - scene.specular_path_m(times_s + 0.5)
    values = {
        "prn_code": scene.transmitters[0].prn,
        "ddm_ant": 2,
        "sp_lon": lon % 360,
        "sp_lat": lat,
        "sp_ddmi_dopp": closing_m_s / WAVELENGTH_M + _L1_DOPPLER_ERROR_HZ,
        "power_analog": [_level1_ddm(scene, time_s) for time_s in times_s],
    }
    layout = Layout()
    path = folder / layout.file_name(scene.spacecraft, start, end)
    with replacing(path) as draft, h5netcdf.File(draft, "w") as file:
        file.attrs.update(layout.attributes(scene.spacecraft, start, end))
        file.dimensions = sizes = {"sample": len(times_s), "ddm": 4, "delay": 17, "doppler": 11}
        file.create_variable("spacecraft_num", (), "i1", data=scene.spacecraft)
        time = file.create_variable("ddm_timestamp_utc", ("sample",), data=times_s - times_s[0])
        time.attrs["units"] = f"seconds since {start.replace('T', ' ')}"
        for name, value in values.items():
            kind = VARIABLES.get(name, VariableLayout("f4", "s-1"))
            axes = tuple(sizes)[: 4 if name == "power_analog" else 2]
            idle = kind.fill if kind.idle is None else kind.idle
            stored = np.full([sizes[axis] for axis in axes], idle, kind.dtype)
            stored[:, 0] = value
            variable = file.create_variable(name, axes, data=stored, fillvalue=kind.fill)
            variable.attrs["units"] = kind.units
    return path


def _level1_ddm(scene: CaptureScene, middle_s: float) -> Doubles:
    """The mean power that the ambiguity function predicts, with no sample made and no noise."""
    delays_chips, dopplers_hz = np.arange(-8, 9) / 4, np.arange(-5, 6) * 500.0
    moments_s = middle_s + np.linspace(-0.45, 0.45, 10) * _L1_INTERVAL_S
    power = np.zeros((17, 11))
    for time_s in moments_s:
        for is_rough, seen in ((True, scene.rough(time_s)), (False, scene.smooth(time_s))):
            delay = np.maximum(1 - np.abs(delays_chips[:, None] - seen.excess_m / CHIP_M), 0)
            doppler = np.sinc((dopplers_hz + seen.excess_m_s[:, None] / WAVELENGTH_M) / 1000)
            field = seen.amplitude * np.exp(-2j * np.pi * seen.excess_m / WAVELENGTH_M)
            if is_rough:
                power += (delay * np.abs(field)) ** 2 @ doppler**2
            else:
                power += np.abs((delay * field) @ doppler) ** 2
    return _COHERENT_W * power / len(moments_s)
