"""What every map format is given: layers on a grid, and what a reader must know of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any, Final, Self

from numpy.typing import NDArray

from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS, FloodMap
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.maps import MapInfo, Mode
from floodglint.schemas.mission import MISSION
from floodglint.schemas.window import window_start

MAP_FORMAT: Final = 1
"""The version of the files that are written, which each carries as `floodglint_format`."""

SIMULATED_NOTICE: Final = "SIMULATED DATA: nothing here was observed"


@dataclass(frozen=True, eq=False)
class MapProduct:
    title: str
    grid: Grid
    layers: Mapping[str, NDArray[Any]]
    """By their names in `palette.STYLES`."""
    window_start: date
    window_end: date
    mode: Mode
    newest_sample: datetime | None
    notes: Mapping[str, str] = field(default_factory=dict)
    """Further facts, such as a water mask's method and parameters."""

    @classmethod
    def of_flood_map(cls, flood_map: FloodMap, info: MapInfo) -> Self:
        return cls(
            title="Flood map",
            grid=flood_map.grid,
            layers={name: getattr(flood_map, name) for name in PUBLISHED_LAYERS},
            window_start=info.window_start,
            window_end=info.window_end,
            mode=info.mode,
            newest_sample=info.newest_sample,
        )

    @property
    def facts(self) -> dict[str, str]:
        """The metadata that every format carries, under the same names."""
        simulated = self.mode is Mode.SIMULATED
        newest = self.newest_sample
        return {
            "title": f"{self.title} ({SIMULATED_NOTICE})" if simulated else self.title,
            "source": "floodglint's simulator" if simulated else f"{MISSION.credit} Level 1",
            "mode": self.mode.value,
            "window_start": self.window_start.isoformat(),
            "window_end": self.window_end.isoformat(),
            "newest_sample": f"{newest.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}" if newest else "none",
            "region": str(self.grid.box),
            "cell_deg": repr(self.grid.cell_deg),
            "software": "floodglint",
            "floodglint_format": str(MAP_FORMAT),
            **self.notes,
        }


def series_facts(grid: Grid, modes: Mapping[date, Mode]) -> dict[str, str]:
    """The metadata of the maps of some days. What differs between them is given along time.

    Its `mode` is the one that claims the least.
    """
    mode = next(each for each in (Mode.SIMULATED, Mode.REPLAY, Mode.LIVE) if each in modes.values())
    span = MapProduct("Flood maps", grid, {}, window_start(min(modes)), max(modes), mode, None)
    of_one_map = ("window_start", "window_end", "newest_sample")
    return {name: fact for name, fact in span.facts.items() if name not in of_one_map}
