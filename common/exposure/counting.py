"""Counting the area, people and cropland of flood cells, by district."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Final

import numpy as np
import shapely
from numpy.typing import NDArray

from floodglint.common.geodata.provinces import District, DistrictIndex, provinces
from floodglint.common.science.exposure import shares
from floodglint.common.science.exposure.shares import BLOCK_SUBCELLS, Amounts, Shares
from floodglint.common.science.lattice.cell_sets import Cells
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.exposure import ExposureStore
from floodglint.schemas.exposure import DistrictExposure, ExposureImport, ExposureKind

_BLOCKS_KEPT: Final = 512
"""About 50 MB."""
_SLIVER_SHARE: Final = 0.02
"""Two sources draw one border differently, so less overlap than this is not meant."""


@dataclass(frozen=True)
class DistrictRow:
    district: District
    figures: DistrictExposure
    mapped_km2: float
    """How much of the district the counted cells cover, whatever their class."""


@dataclass(frozen=True)
class Count:
    total: DistrictExposure
    """Of all the cells, with no name. Its unobserved area leaves out the sea."""
    districts: list[DistrictRow]
    """Imported districts, and provinces for the ground outside them. The most flooded first."""
    provinces: list[DistrictRow]


class ExposureData:
    """The provinces and some imports. It remembers what it has read, so get it by `exposure_of`."""

    def __init__(self, store: ExposureStore, imports: Sequence[ExposureImport]) -> None:
        self._store, self.imports = store, tuple(imports)
        self._block = lru_cache(_BLOCKS_KEPT)(self._read_block)
        self._outside_districts = lru_cache(None)(self._rest_of)

    @cached_property
    def districts(self) -> DistrictIndex:
        """Those imported. One whose middle is in a district of a later import gives way to it."""
        kept: list[District] = []
        for each in self._of(ExposureKind.DISTRICTS):
            later = DistrictIndex(self._store.districts(each))
            kept = [old for old in kept if not later.meeting(old.shape.point_on_surface())]
            kept += later.districts
        return DistrictIndex(kept)

    def count(self, pieces: Iterable[tuple[Cells, NDArray[np.uint8]]]) -> Count:
        """`pieces` are cells with their flood classes. No cell may come twice."""
        by_district, by_province = sums = _no_sums(), _no_sums()
        for piece in pieces:
            for block, classes in shares.by_block(*piece):
                ways = self._block(block)
                # Where no district is imported, both ways have the same shares.
                of_parts = {p: shares.sums_by_zone(p, classes) for p in {p for _, p in ways}}
                for into, (zones, parts) in zip(sums, ways, strict=True):
                    for zone, found in of_parts[parts].items():
                        into[zones[zone]] += found
        if None in by_district:
            by_district[None].view(shares.SUMS)["unobserved_km2"] = 0
        total = sum(by_district.values(), np.zeros(len(shares.SUMS.descr)))
        return Count(_figures("", "", total), _rows(by_district), _rows(by_province))

    def _of(self, kind: ExposureKind) -> list[ExposureImport]:
        return [each for each in self.imports if each.kind is kind]

    def _read_block(self, block: int) -> list[tuple[list[District | None], Shares]]:
        """Its zones and their shares: by district, and then by province."""
        frame = shapely.box(*shares.block_grid(block).box.edges)
        amounts = [
            self._amounts(k, block) for k in (ExposureKind.POPULATION, ExposureKind.CROPLAND)
        ]

        def shared(zones: list[District]) -> Shares:
            return shares.shares_of(block, _drawn(zones, frame), *amounts)

        wider = provinces().meeting(frame)
        # Where districts overlap, the smaller is drawn last, so that it is not lost.
        own = sorted(self.districts.meeting(frame), key=lambda each: -each.area_km2)
        by_province = shared(wider)
        by_district = shared(wider + own) if own else by_province
        rests = map(self._outside_districts, wider)
        return [([None, *rests, *own], by_district), ([None, *wider], by_province)]

    def _amounts(self, kind: ExposureKind, block: int) -> Amounts:
        """A later import holds wherever it has data."""
        whole = np.full((BLOCK_SUBCELLS, BLOCK_SUBCELLS), np.nan, np.float32)
        for each in self._of(kind):
            if (amounts := self._store.amounts(each, block)) is not None:
                np.copyto(whole, amounts, where=~np.isnan(amounts))
        return whole

    def _rest_of(self, province: District) -> District:
        inner = [each.shape for each in self.districts.meeting(province.shape)]
        rest = province.shape - shapely.union_all(inner) if inner else province.shape
        if rest.area > (1 - _SLIVER_SHARE) * province.shape.area:
            return province
        shape = province.shape if rest.is_empty else rest
        return replace(province, name=f"Rest of {province.name}", shape=shape)


def exposure_of(directory: DataDirectory) -> ExposureData:
    """What is imported now."""
    return _exposure(directory, ExposureStore(directory).record.imports)


def provinces_only(directory: DataDirectory) -> ExposureData:
    return _exposure(directory, ())


@lru_cache(maxsize=2)
def _exposure(directory: DataDirectory, imports: tuple[ExposureImport, ...]) -> ExposureData:
    return ExposureData(ExposureStore(directory), imports)


def _drawn(zones: Sequence[District], frame: shapely.Polygon) -> NDArray[np.int32]:
    """The number, from 1, of the last zone that holds the middle of each pixel."""
    # It loads GDAL, which is not needed to look up a place.
    from rasterio import features
    from rasterio.transform import from_bounds

    if not zones or zones[-1].shape.covers(frame):
        return np.full((BLOCK_SUBCELLS, BLOCK_SUBCELLS), len(zones), np.int32)
    side = BLOCK_SUBCELLS * shares.PIXELS
    cut = shapely.clip_by_rect([zone.shape for zone in zones], *frame.buffer(0.01).bounds)
    drawn = np.zeros((side, side), np.int32)
    if numbered := [(shape, n) for n, shape in enumerate(cut, 1) if not shape.is_empty]:
        features.rasterize(numbered, out=drawn, transform=from_bounds(*frame.bounds, side, side))
    return drawn


def _no_sums() -> defaultdict[District | None, NDArray[np.float64]]:
    return defaultdict(lambda: np.zeros(len(shares.SUMS.descr)))


def _rows(sums: dict[District | None, NDArray[np.float64]]) -> list[DistrictRow]:
    rows = (
        DistrictRow(
            zone,
            _figures(zone.name, zone.code, found),
            round(found.view(shares.SUMS)["mapped_km2"].item(), 2),
        )
        for zone, found in sums.items()
        if zone
    )
    return sorted(rows, key=lambda row: (-row.figures.flooded_km2, row.figures.name))


def _figures(name: str, code: str, sums: NDArray[np.float64]) -> DistrictExposure:
    (found,) = sums.view(shares.SUMS)

    def is_known(what: str) -> bool:
        """Ground without water has a known count of nothing, if it has data at all."""
        return bool(found[f"{'flooded_' if found['flooded_km2'] else ''}with_{what}_km2"])

    return DistrictExposure(
        name=name,
        code=code,
        flooded_km2=round(found["flooded_km2"], 2),
        unusual_km2=round(found["unusual_km2"], 2),
        unobserved_km2=round(found["unobserved_km2"], 2),
        people=round(found["people"]) if is_known("people") else None,
        uncounted_km2=round(found["flooded_km2"] - found["flooded_with_people_km2"], 2),
        cropland_km2=round(found["cropland_km2"], 2) if is_known("cropland") else None,
    )
