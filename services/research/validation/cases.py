"""The real data, and the ways in which it is split into a baseline and a replay."""

import gzip
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Final, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from rasterio import features, transform

from floodglint.common.errors import BadFileError
from floodglint.common.formats.masks import read_water_fraction
from floodglint.common.geodata.basemap import basemap_gzip
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box

SINDH: Final = Box.of(67, 25, 73, 28.5)
GHANA: Final = Box.of(-3.2, 6, 0.2, 11.2)
FLOOD_DAY: Final = date(2022, 9, 11)
"""Ends the window that is held against UNOSAT's map."""

_UNOSAT: Final = "sindh/unosat-flood-fraction-2022-08-31.tif"

Days: TypeAlias = Callable[[date], bool]
Alteration: TypeAlias = Callable[[pa.Table], pa.Table]


@dataclass(frozen=True)
class Case:
    name: str
    replayed: Days
    baseline: Days | None
    """None: there is no baseline, unless `lakes_as_mask`."""
    folder: str = "sindh"
    box: Box = SINDH
    lakes_as_mask: bool = False
    alter_replayed: Alteration | None = None
    alter_baseline: Alteration | None = None

    def files(self, data: Path, days: Days) -> list[Path]:
        """The case's tables of some days. Raises BadFileError if there is none."""
        folder = data / self.folder
        found = sorted(folder.glob("*/????-??-??.parquet"))
        try:
            chosen = [path for path in found if days(date.fromisoformat(path.stem))]
        except ValueError:
            raise BadFileError(folder, "a table in it is not named for a real day") from None
        if not chosen:
            raise BadFileError(
                folder, f"lacks the YEAR/YYYY-MM-DD.parquet tables for the case of {self.name}"
            )
        return chosen


def read_unosat(data: Path, grid: Grid) -> NDArray[np.float32]:
    return read_water_fraction(data / _UNOSAT, grid)


def lakes_on(grid: Grid) -> NDArray[np.float32]:
    """1 in the lakes of Natural Earth's 1:50 million map, which is coarse but independent."""
    drawn = json.loads(gzip.decompress(basemap_gzip()))["features"]
    lakes = [each["geometry"] for each in drawn if each["properties"]["kind"] == "lake"]
    corner = transform.from_origin(grid.box.west, grid.box.north, grid.cell_deg, grid.cell_deg)
    return np.asarray(features.rasterize(lakes, grid.shape, transform=corner), np.float32)


def _years(*years: int) -> Days:
    return lambda day: day.year in years


def _between(first: str, last: str) -> Days:
    return lambda day: first <= day.isoformat() <= last


def _ghana(name: str, *months: int) -> Case:
    return Case(
        f"Ghana, {name} 2019, baseline from the other months",
        replayed=lambda day: day.month in months,
        baseline=lambda day: day.month not in months,
        folder="ghana",
        box=GHANA,
    )


def _half_of_the_transmitters(table: pa.Table) -> pa.Table:
    return table.filter(table["prn_code"].to_numpy() % 2 == 0)


def _louder(gain_db: float, *prns: int) -> Alteration:
    """As if these transmitters had raised their power, which leaves the noise as it was."""

    def alter(table: pa.Table) -> pa.Table:
        snr = 10 ** (table["ddm_snr"].to_numpy() / 10)
        gain = np.where(np.isin(table["prn_code"].to_numpy(), prns), 10 ** (gain_db / 10), 1)
        snr_db = pa.array(10 * np.log10(1 + (snr - 1) * gain))
        return table.drop_columns("ddm_snr").append_column("ddm_snr", snr_db)

    return alter


FLOOD_YEAR: Final = Case("Sindh 2022, baseline 2023–24", _years(2022), _years(2023, 2024))
NEXT_MONSOON: Final = Case(
    "Sindh, window ending 2023-09-10, baseline 2024",
    _between("2023-08-27", "2023-09-10"),
    _years(2024),
)
DRY_SEASON: Final = _ghana("February–April", 2, 3, 4)

_BEFORE_THE_FLOOD: Final = replace(FLOOD_YEAR, replayed=_between("2022-01-01", "2022-06-30"))

FURTHER_CASES: Final = (
    Case("Sindh 2022, baseline 2023", _years(2022), _years(2023)),
    Case("Sindh 2022, baseline 2022–24, flood and all", _years(2022), _years(2022, 2023, 2024)),
    replace(
        FLOOD_YEAR, name="Sindh 2022, only 67.5–69°E, 26–27.5°N", box=Box.of(67.5, 26, 69, 27.5)
    ),
    replace(
        FLOOD_YEAR,
        name="Sindh 2022, half of the transmitters, in the baseline too",
        alter_replayed=_half_of_the_transmitters,
        alter_baseline=_half_of_the_transmitters,
    ),
    Case(
        "Sindh from February 2022, baseline of that January",
        _between("2022-02-01", "2022-12-31"),
        _between("2022-01-01", "2022-01-31"),
    ),
    Case("Sindh 2022, a mask of large lakes as baseline", _years(2022), None, lakes_as_mask=True),
    Case("Sindh 2022, no baseline", _years(2022), None),
    replace(
        _BEFORE_THE_FLOOD,
        name="Sindh to June 2022, PRN 2, 13 and 24 made 6 dB louder",
        alter_replayed=_louder(6, 2, 13, 24),
    ),
    replace(
        _BEFORE_THE_FLOOD,
        name="Sindh to June 2022, PRN 1 to 16 made 3 dB louder",
        alter_replayed=_louder(3, *range(1, 17)),
    ),
    Case("Sindh 2023, baseline 2024", _years(2023), _years(2024)),
    Case("Sindh 2024, baseline 2023", _years(2024), _years(2023)),
    _ghana("May–July", 5, 6, 7),
    _ghana("August–October", 8, 9, 10),
    _ghana("November–December", 11, 12),
    Case(
        "Ghana 2019, a mask of large lakes as baseline",
        _years(2019),
        None,
        folder="ghana",
        box=GHANA,
        lakes_as_mask=True,
    ),
)
