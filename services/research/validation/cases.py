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
"""Ends the window that is held against UNOSAT's map of the peak."""

Alteration: TypeAlias = Callable[[pa.Table], pa.Table]

_EVERY_MONTH: Final = frozenset(range(1, 13))


@dataclass(frozen=True)
class Tables:
    """A folder's tables of the days `first` to `last`, and any change made to them."""

    folder: str
    first: str
    last: str
    months: frozenset[int] = _EVERY_MONTH
    alter: Alteration | None = None

    def files(self, data: Path) -> list[Path]:
        """Raises BadFileError if there is none."""
        folder = data / self.folder
        try:
            days = {p: date.fromisoformat(p.stem) for p in folder.glob("**/????-??-??.parquet")}
        except ValueError:
            raise BadFileError(folder, "a table in it is not named for a real day") from None
        chosen = sorted(
            path
            for path, day in days.items()
            if self.first <= path.stem <= self.last and day.month in self.months
        )
        if not chosen:
            raise BadFileError(
                folder, f"lacks the YYYY-MM-DD.parquet tables of {self.first} to {self.last}"
            )
        return chosen


@dataclass(frozen=True)
class Case:
    name: str
    replayed: Tables
    baseline: Tables | None
    """None: there is no baseline, unless `lakes_as_mask`."""
    box: Box = SINDH
    lakes_as_mask: bool = False

    def altered(self, how: str, alter: Alteration) -> "Case":
        """The same, with a change to the replayed samples only."""
        return replace(
            self, name=f"{self.name}, {how}", replayed=replace(self.replayed, alter=alter)
        )

    def shifted(self, by_db: float) -> "Case":
        return self.altered(f"shifted by {by_db:+g} dB".replace("-", "−"), _shifted(by_db))


@dataclass(frozen=True)
class ReferenceMap:
    """One of UNOSAT's maps of the 2022 flood, and the window that is held against it."""

    path: str
    observed: str
    window_end: date
    released_csi: float
    """What release 0.1 scored with classes 2 and 3."""

    def read(self, data: Path, grid: Grid) -> NDArray[np.float32]:
        return read_water_fraction(data / self.path, grid)


PEAK_MAP: Final = ReferenceMap(
    "sindh/unosat-flood-fraction-2022-08-31.tif", "25–31 August", FLOOD_DAY, 0.777
)
FURTHER_MAPS_FOLDER: Final = "sindh-unosat"
FURTHER_MAPS: Final = tuple(
    ReferenceMap(f"{FURTHER_MAPS_FOLDER}/{name}.tif", observed, window_end, released_csi)
    for name, observed, window_end, released_csi in (
        ("2022-07-12_2022-07-21", "12–21 July", date(2022, 7, 24), 0.378),
        ("2022-09-08_2022-09-14", "8–14 September", date(2022, 9, 18), 0.723),
        ("2022-10-03_2022-10-09", "3–9 October", date(2022, 10, 16), 0.607),
        ("2022-11-14_2022-11-20", "14–20 November", date(2022, 11, 27), 0.501),
    )
)


def lakes_on(grid: Grid) -> NDArray[np.float32]:
    """1 in the lakes of Natural Earth's 1:50 million map, which is coarse but independent."""
    drawn = json.loads(gzip.decompress(basemap_gzip()))["features"]
    lakes = [each["geometry"] for each in drawn if each["properties"]["kind"] == "lake"]
    corner = transform.from_origin(grid.box.west, grid.box.north, grid.cell_deg, grid.cell_deg)
    return np.asarray(features.rasterize(lakes, grid.shape, transform=corner), np.float32)


def _sindh(first_year: int, last_year: int | None = None) -> Tables:
    return Tables("sindh", f"{first_year}-01-01", f"{last_year or first_year}-12-31")


_GHANA_2019: Final = Tables("ghana", "2019-01-01", "2019-12-31")


def _ghana(name: str, *months: int) -> Case:
    return Case(
        f"Ghana, {name} 2019, baseline from the other months",
        replayed=replace(_GHANA_2019, months=frozenset(months)),
        baseline=replace(_GHANA_2019, months=_EVERY_MONTH.difference(months)),
        box=GHANA,
    )


def _half_of_the_transmitters(table: pa.Table) -> pa.Table:
    return table.filter(table["prn_code"].to_numpy() % 2 == 0)


def _stronger(gain_db: float, *prns: int) -> Alteration:
    """As if these transmitters had raised their power, which leaves the noise as it was."""

    def alter(table: pa.Table) -> pa.Table:
        snr = 10 ** (table["ddm_snr"].to_numpy() / 10)
        gain = np.where(np.isin(table["prn_code"].to_numpy(), prns), 10 ** (gain_db / 10), 1)
        snr_db = pa.array(10 * np.log10(1 + (snr - 1) * gain))
        return table.drop_columns("ddm_snr").append_column("ddm_snr", snr_db)

    return alter


def _shifted(by_db: float) -> Alteration:
    """As if the calibration had changed: every SR moves by this much, and no SNR does."""

    def alter(table: pa.Table) -> pa.Table:
        gain_dbi = pa.array(table["gps_ant_gain_db_i"].to_numpy() - by_db)
        return table.drop_columns("gps_ant_gain_db_i").append_column("gps_ant_gain_db_i", gain_dbi)

    return alter


FLOOD_YEAR: Final = Case("Sindh 2022, baseline 2023–24", _sindh(2022), _sindh(2023, 2024))
NEXT_MONSOON: Final = Case(
    "Sindh, window ending 2023-09-10, baseline 2024",
    Tables("sindh", "2023-08-27", "2023-09-10"),
    _sindh(2024),
)
DAILY: Final = Case(
    "Sindh, every day of January 2020, baseline 2023–24",
    Tables("sindh-daily", "2020-01-01", "2020-01-31"),
    _sindh(2023, 2024),
)
SMALLER_FLOOD: Final = Case(
    "Sindh to 1 September 2024, baseline 2023",
    Tables("sindh", "2024-01-01", "2024-09-01"),
    _sindh(2023),
)
DRY_SEASON: Final = _ghana("February–April", 2, 3, 4)
LISTED_FLOOD: Final = Case(
    "Ghana to 23 September 2020, baseline 2019",
    Tables("ghana-2020", "2020-01-01", "2020-09-23"),
    _GHANA_2019,
    GHANA,
)

OPTIONAL_FOLDERS: Final = DAILY.replayed.folder, LISTED_FLOOD.replayed.folder, FURTHER_MAPS_FOLDER
"""What needs one of these is skipped where it is absent."""

SHIFTED_CASES: Final = FLOOD_YEAR, DAILY, NEXT_MONSOON
SHIFTS_DB: Final = -2, 2

_BEFORE_THE_FLOOD: Final = Case(
    "Sindh to June 2022", Tables("sindh", "2022-01-01", "2022-06-30"), _sindh(2023, 2024)
)

FURTHER_CASES: Final = (
    Case("Sindh 2022, baseline 2023", _sindh(2022), _sindh(2023)),
    Case("Sindh 2022, baseline 2022–24, flood and all", _sindh(2022), _sindh(2022, 2024)),
    replace(
        FLOOD_YEAR, name="Sindh 2022, only 67.5–69°E, 26–27.5°N", box=Box.of(67.5, 26, 69, 27.5)
    ),
    Case(
        "Sindh 2022, half of the transmitters, in the baseline too",
        replace(_sindh(2022), alter=_half_of_the_transmitters),
        replace(_sindh(2023, 2024), alter=_half_of_the_transmitters),
    ),
    Case(
        "Sindh from February 2022, baseline of that January",
        Tables("sindh", "2022-02-01", "2022-12-31"),
        Tables("sindh", "2022-01-01", "2022-01-31"),
    ),
    Case("Sindh 2022, a mask of large lakes as baseline", _sindh(2022), None, lakes_as_mask=True),
    Case("Sindh 2022, no baseline", _sindh(2022), None),
    _BEFORE_THE_FLOOD.altered("PRN 2, 13 and 24 made 6 dB stronger", _stronger(6, 2, 13, 24)),
    _BEFORE_THE_FLOOD.altered("PRN 1 to 16 made 3 dB stronger", _stronger(3, *range(1, 17))),
    Case("Sindh 2023, baseline 2024", _sindh(2023), _sindh(2024)),
    Case("Sindh 2024, baseline 2023", _sindh(2024), _sindh(2023)),
    _ghana("May–July", 5, 6, 7),
    _ghana("August–October", 8, 9, 10),
    _ghana("November–December", 11, 12),
    Case(
        "Ghana 2019, a mask of large lakes as baseline",
        _GHANA_2019,
        None,
        GHANA,
        lakes_as_mask=True,
    ),
)
