"""The results of `rawif boundaries`: crossings as GeoJSON, and each reflection as netCDF."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Final

import h5netcdf
import numpy as np

from floodglint.common.formats.atomic import replacing
from floodglint.services.research.rawif.science.correlator import DELAYS_CHIPS, DOPPLERS_HZ
from floodglint.services.research.rawif.science.surfaces import SurfaceType
from floodglint.services.research.rawif.science.transect import Crossing, Transect

FORMAT_VERSION: Final = 1


@dataclass(frozen=True)
class CaptureSource:
    """What a result was made from."""

    capture: str
    level1: str
    start: datetime
    is_timed_by_pps: bool
    is_simulated: bool
    if_hz: float

    def attributes(self) -> dict[str, Any]:
        return {
            "floodglint_rawif_format": FORMAT_VERSION,
            "capture": self.capture,
            "level1": self.level1,
            "mode": "simulated" if self.is_simulated else "observed",
            "timed_by": "pps" if self.is_timed_by_pps else "header",
            "if_hz": self.if_hz,
        }


def encode_crossings(transects: Sequence[Transect], origin: CaptureSource) -> bytes:
    collection = {
        "type": "FeatureCollection",
        "metadata": origin.attributes() | transects[0].detector.model_dump(),
        "features": [
            _feature(crossing, transect, origin)
            for transect in transects
            for crossing in transect.crossings
        ],
    }
    return json.dumps(collection, indent=1, allow_nan=False).encode() + b"\n"


def _feature(crossing: Crossing, transect: Transect, origin: CaptureSource) -> dict[str, Any]:
    time = origin.start + timedelta(seconds=crossing.time_s)
    return {
        "type": "Feature",
        "geometry": {
            "type": "Point",
            "coordinates": [round(crossing.lon, 5), round(crossing.lat, 5)],
        },
        "properties": {
            "prn": transect.reflection.prn,
            "antenna": transect.reflection.antenna,
            "time": time.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "from": str(crossing.before),
            "to": str(crossing.after),
            "spacing_km": round(crossing.spacing_km, 3),
            "shore_km": None if crossing.shore_km is None else round(crossing.shore_km, 3),
        },
    }


def write_transect(path: Path, transect: Transect, origin: CaptureSource) -> None:
    reflection, points = transect.reflection, transect.points
    lon, lat = reflection.position_at(transect.time_s)
    since = f"seconds since {origin.start:%Y-%m-%d %H:%M:%S.%f}"
    along = ("time",)
    variables: dict[str, tuple[tuple[str, ...], Any, str, str]] = {
        "time": (along, transect.time_s, since, "middle of the map, UTC"),
        "delay": (("delay",), DELAYS_CHIPS, "1", "chips from the strongest delay"),
        "doppler": (("doppler",), DOPPLERS_HZ, "Hz", "from Level 1's specular Doppler"),
        "l1_time": (("l1_time",), reflection.time_s, since, "middle of the Level 1 sample, UTC"),
        "lon": (along, lon, "degrees_east", "longitude of the specular point"),
        "lat": (along, lat, "degrees_north", "latitude of the specular point"),
        "power": (("time", "delay", "doppler"), transect.power, "1", "counts, with noise floor"),
        "lost_share": (along, transect.lost_share, "1", "share of milliseconds that were lost"),
        "snr_db": (along, points.snr_db, "1", "peak signal over the noise floor, in dB"),
        "pr": (along, points.pr, "1", "power ratio"),
        "d_lr_chips": (along, points.d_lr_chips, "1", "effective delay distance, in chips"),
        "surface": (along, transect.surface, "1", "class of the stretch in which the point lies"),
        "single_surface": (along, points.surface, "1", "class of this map alone"),
        "l1_pearson": (("l1_time",), transect.l1_pearson, "1", "correlation with Level 1's map"),
    }
    with replacing(path) as draft, h5netcdf.File(draft, "w") as file:
        file.attrs.update(origin.attributes() | transect.detector.model_dump())
        file.attrs.update(prn=reflection.prn, antenna=reflection.antenna)
        file.dimensions = {
            name: len(values) for name, (axes, values, *_) in variables.items() if axes == (name,)
        }
        for name, (axes, values, units, words) in variables.items():
            variable = file.create_variable(name, axes, data=values)
            variable.attrs.update(units=units, long_name=words)
        for name in ("surface", "single_surface"):
            file[name].attrs["flag_values"] = np.array(list(SurfaceType), np.uint8)
            file[name].attrs["flag_meanings"] = " ".join(map(str, SurfaceType))
