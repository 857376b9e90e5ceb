"""CYGNSS Level 1 files, their subsets, and flat netCDF tables of their variables."""

import math
import re
from datetime import date
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.cores import in_threads
from floodglint.common.formats.granule import days_in_name, parse_granule_name
from floodglint.common.formats.readers.joins import check_runs_forward, lies_beyond
from floodglint.common.formats.readers.netcdf import Dataset
from floodglint.common.formats.readers.source import (
    NOT_SAMPLES,
    TIME_NAMES,
    DdmVisitor,
    Index,
    Source,
    UnusableError,
    check_total,
    find_variables,
    without_rounded_flags,
)
from floodglint.common.formats.readers.times import noon_of, times_since, times_without_units
from floodglint.common.formats.readers.variables import Fetched, Variable
from floodglint.common.progress import note_progress
from floodglint.common.science.sampling.screening import has_position
from floodglint.common.science.sampling.tracks import tracks_from_channels

MAX_CHANNELS: Final = 16
"""A CYGNSS receiver has 4."""

DDM_SHAPE: Final = (17, 11)

_DDM_VARIABLES: Final = ("power_analog", "raw_counts", "ddm_noise_floor")
_CALENDARS: Final = ("", "standard", "gregorian", "proleptic_gregorian")
# So that the arrays of one step stay in the processor's cache, whatever the size of a chunk.
_DDMS_AT_ONCE: Final = 2048
_MOST_SHARED_BLOCK: Final = 40_000
"""DDMs, or 30 MB. Larger blocks are worked on one at a time, to bound the memory."""


class NetcdfSource(Source):
    """Variables of shape (sample, ddm), or (row) in a table. Nothing is read until asked for."""

    def __init__(self, dataset: Dataset, file_name: str, day: date | None) -> None:
        self._dataset, self.file_name, self._day = dataset, file_name, day
        self._spellings = find_variables(dataset.names, _DDM_VARIABLES)
        self._variables: dict[str, Variable] = {}
        self.names = self._spellings.keys()

        self._shape = self._variable("sp_lat" if "sp_lat" in self.names else "sp_lon").shape
        self._is_flat = len(self._shape) == 1
        if not (self._is_flat or (len(self._shape) == 2 and 1 <= self._shape[1] <= MAX_CHANNELS)):
            raise UnusableError(
                f"its positions have the shape {self._shape}, where (sample) or (sample, ddm) is "
                f"expected, with a limit of {MAX_CHANNELS} channels"
            )
        if "sr_db" in self.names and self._variable("sr_db").shape != self._shape:
            raise UnusableError(NOT_SAMPLES)  # It is a map.
        self.total = check_total(math.prod(self._shape))

        self.origin = dataset.attribute("source")
        self._granule = parse_granule_name(file_name)
        if self._granule:
            self.spacecraft, self.l1_version = self._granule.spacecraft, self._granule.version
        elif version := re.search(r"\d\.\d", dataset.attribute("l1_algorithm_version")):
            self.l1_version = version[0]

    def numbers(self, name: str, index: Index) -> NDArray[np.float64]:
        variable = self._variable(name)
        values = variable.decode(self._stored(variable, index), np.float64)
        if name.startswith("quality_flags") and variable.dtype.str.endswith("f4"):
            return without_rounded_flags(values)
        return values

    def times(self, index: Index) -> NDArray[np.datetime64]:
        names = [name for name in TIME_NAMES if name in self.names]
        if not names:
            if not self._is_flat:
                raise UnusableError("lacks ddm_timestamp_utc, without which no sample can be made")
            return np.full(len(index), noon_of(self._day, self.file_name))
        name = "ddm_timestamp_utc" if "ddm_timestamp_utc" in names else names[0]
        variable = self._variable(name)
        if variable.calendar not in _CALENDARS:
            raise UnusableError(
                f"its {name} is in the calendar {variable.calendar[:40]!r}, not ours"
            )
        if "since" in variable.units.lower():
            return times_since(self.numbers(name, index), variable.units)
        if name == "ddm_timestamp_utc" and (
            start := self._dataset.attribute("time_coverage_start")
        ):
            return times_since(self.numbers(name, index), f"seconds since {start}")

        # These are told by the look of the whole column.
        every = np.arange(self.total)
        if variable.dtype.kind in "OS":
            from floodglint.common.formats.readers.written_times import parse_times

            texts = self._stored(variable, every).tolist()
            return parse_times(texts, self._day, self.file_name)[index]
        counts = self.numbers(name, every)
        return times_without_units(name, counts, self._day, self.file_name)[index]

    def own_days(self) -> tuple[date, date] | None:
        # What is made from many files keeps the attributes of the first, and maybe its name.
        if self._is_flat:
            return (self._granule.day, self._granule.day) if self._granule else None
        is_joined = "ncrcat" in self._dataset.attribute("history") or (
            "spacecraft_num" in self.names
            and self._variable("spacecraft_num").shape == self._shape[:1] != (1,)
        )
        if self._granule and not is_joined:
            return self._granule.day, self._granule.day
        rows = np.arange(0, self.total, self._shape[1])
        times = self.times(rows)
        check_runs_forward(times, self.spacecrafts(rows))
        coverage = [self._dataset.attribute(f"time_coverage_{end}") for end in ("start", "end")]
        days = [self._granule.day] if self._granule else days_in_name(" ".join(coverage))
        if not days or lies_beyond(times, days[0], days[-1], is_joined=is_joined):
            return None
        return days[0], days[-1]

    def recover_tracks(self) -> NDArray[np.uint32]:
        if self._is_flat:
            return super().recover_tracks()
        # From the positions alone, so that a remote file is asked for nothing else.
        every = np.arange(self.total)
        lat, lon = (self.numbers(name, every).reshape(self._shape) for name in ("sp_lat", "sp_lon"))
        lat[~has_position(lat, lon)] = np.nan
        return tracks_from_channels(lat, lon).ravel()

    def ddms_in_a_block(self) -> int:
        variable = self._ddm_variable()
        return variable.block_rows * math.prod(self._shape[1:]) if variable else 0

    def visit_ddms(self, index: Index, visit: DdmVisitor) -> None:
        if not (variable := self._ddm_variable()):
            return
        floor = None if "power_analog" in self.names else self.numbers("ddm_noise_floor", index)

        def work(block: tuple[slice, Fetched]) -> None:
            part, fetched = block
            stored = fetched()
            for start in range(0, len(stored), _DDMS_AT_ONCE):
                power: NDArray[Any] = variable.decode(stored[start:][:_DDMS_AT_ONCE], np.float32)
                piece = slice(part.start + start, part.start + start + len(power))
                visit(piece, power if floor is None else power - floor[piece, None, None])

        each = in_threads if self.ddms_in_a_block() <= _MOST_SHARED_BLOCK else map
        for _ in each(work, variable.fetch(index, len(self._shape))):
            note_progress()

    def _ddm_variable(self) -> Variable | None:
        if "power_analog" in self.names:
            variable = self._variable("power_analog")
        elif "raw_counts" in self.names and "ddm_noise_floor" in self.names:
            variable = self._variable("raw_counts")
        else:
            return None
        samples, bins = variable.shape[:-2], variable.shape[-2:]
        if samples != self._shape or bins[0] > DDM_SHAPE[0] or bins[1] > DDM_SHAPE[1]:
            raise UnusableError(
                f"its {variable.name} has the shape {variable.shape}, "
                f"where {self._shape + DDM_SHAPE} is expected"
            )
        # The ratios of a cropped DDM would not be the papers' ratios.
        return variable if bins == DDM_SHAPE else None

    def _variable(self, name: str) -> Variable:
        if name not in self._variables:
            self._variables[name] = self._dataset.variable(self._spellings[name])
        return self._variables[name]

    def _stored(self, variable: Variable, index: Index) -> NDArray[Any]:
        """Values for these samples, of a variable with one a sample, one a row or one in all."""
        if variable.shape == self._shape[:1] != self._shape:
            index = index // self._shape[1]
        elif variable.shape != self._shape:
            if variable.shape in ((), (1,)):
                return np.repeat(variable.whole(), len(index))
            raise UnusableError(
                f"its {variable.name} has the shape {variable.shape}, "
                f"and its positions {self._shape}"
            )
        return variable.take(index)
