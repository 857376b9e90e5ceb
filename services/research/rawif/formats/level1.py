"""The reflections that a Level 1 file lists during a capture, which itself names none."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from floodglint.common.errors import BadFileError
from floodglint.common.formats.readers.l1 import DDM_SHAPE, NetcdfSource
from floodglint.common.formats.readers.netcdf import Dataset, open_classic, open_hdf5
from floodglint.common.formats.readers.source import UnusableError
from floodglint.services.research.rawif.formats.capture import ANTENNAS, Capture
from floodglint.services.research.rawif.science.reflection import Reflection
from floodglint.services.research.rawif.science.signal import PRNS

_NEEDED: Final = ("prn_code", "ddm_ant", "sp_lon", "sp_lat", "sp_ddmi_dopp")
_NADIR_ANTENNAS: Final = (2, 3)
_MARGIN_S: Final = 1.0
_MAX_GAP_S: Final = 2.5  # One missing sample, at the slower rate of 1 Hz, is bridged.


class ListedReflections(NamedTuple):
    reflections: list[Reflection]
    is_simulated: bool


def read_reflections(path: Path, capture: Capture) -> ListedReflections:
    """Raises BadFileError, also for a file of another time or spacecraft."""
    try:
        if not path.is_file():
            raise UnusableError("there is no such file; give the Level 1 file of the capture's day")
        with path.open("rb") as file:
            head = file.read(4)
        if not head.startswith((b"\x89HDF", b"CDF")):
            raise UnusableError("is not a netCDF file; give the Level 1 file of the capture's day")
        with (open_classic if head.startswith(b"CDF") else open_hdf5)(path) as dataset:
            source = NetcdfSource(dataset, path.name, None)
            reflections = list(_reflections(dataset, source, capture))
    except UnusableError as error:
        raise BadFileError(path, str(error)) from None
    return ListedReflections(reflections, source.origin.startswith("Simulated"))


def _reflections(dataset: Dataset, source: NetcdfSource, capture: Capture) -> Iterator[Reflection]:
    if lacking := [name for name in _NEEDED if name not in dataset.names]:
        raise UnusableError(f"lacks {', '.join(lacking)}; use a whole Level 1 file")
    start = np.datetime64(capture.start.replace(tzinfo=None))
    all_times_s = (source.times(np.arange(source.total)) - start) / np.timedelta64(1, "s")
    index = np.flatnonzero((all_times_s > -_MARGIN_S) & (all_times_s < capture.seconds + _MARGIN_S))
    if not len(index):
        raise UnusableError(
            f"has no sample during the capture, which starts at {capture.start:%Y-%m-%d %H:%M:%S} "
            "UTC; give that day's file"
        )
    number = int(source.spacecrafts(index).max())
    if number and capture.spacecraft and number != capture.spacecraft:
        raise UnusableError(
            f"is from spacecraft {number}, and the capture from {capture.spacecraft}; "
            f"give the file of cyg{capture.spacecraft:02}"
        )

    def numbers(name: str) -> NDArray[np.float64]:
        variable = dataset.variable(name)
        if np.prod(variable.shape) != source.total:
            raise UnusableError(f"its {name} does not have the shape of its positions")
        return variable.decode(variable.whole().ravel()[index], np.float64)

    def keep(part: slice, power: NDArray[Any]) -> None:
        ddms[part] = power

    ddms = np.full((len(index), *DDM_SHAPE), np.nan, np.float32)
    source.visit_ddms(index, keep)
    time_s = all_times_s[index]
    prn, antenna, lon, lat, doppler_hz = map(numbers, _NEEDED)
    usable = np.isin(prn, PRNS) & np.isin(antenna, _NADIR_ANTENNAS)
    usable &= np.isfinite(lon + doppler_hz) & (np.abs(lat) <= 90)
    # By transmitter, not by column: the receiver may move a reflection to another of its channels.
    for its_prn, its_antenna in np.unique(np.column_stack([prn, antenna])[usable], axis=0):
        own = np.flatnonzero(usable & (prn == its_prn) & (antenna == its_antenna))
        own = own[np.unique(time_s[own], return_index=True)[1]]
        for run in np.split(own, np.flatnonzero(np.diff(time_s[own]) > _MAX_GAP_S) + 1):
            if len(run) > 1:
                yield Reflection(
                    prn=int(its_prn),
                    antenna=ANTENNAS[int(its_antenna) - 1],
                    time_s=time_s[run],
                    lon=lon[run],
                    lat=lat[run],
                    doppler_hz=doppler_hz[run],
                    ddms=ddms[run],
                )
