"""Products whose classes are known, and which of their classes say nothing about water."""

import re
from typing import Final, NamedTuple

import numpy as np

from floodglint.common.formats.masks.raster import MAX_SCANNED_PIXELS, Raster


class KnownClasses(NamedTuple):
    product: str
    water: frozenset[int]
    unknown: frozenset[int]


# Open water, partial water and flooded vegetation; then high ground and radar shadow, which are
# masked in the radar product, snow, cloud, ocean and fill.
_DSWX: Final = KnownClasses("OPERA DSWx", frozenset({1, 2, 3}), frozenset(range(250, 256)))
_DSWX_SNOW_AND_CLOUD: Final = (252, 253)
_OLDER_BERKELEY: Final = KnownClasses("UC Berkeley's older", frozenset({2}), frozenset({3, 4}))

_UNSEEN: Final = re.compile(
    r"(?<![a-z])(cloud|snow|shadow|ocean|no_?data|missing|fill|unknown|unobserved|insufficient)"
)


def known_classes(raster: Raster) -> KnownClasses | None:
    units = str(raster.tags.get("units")).lower()
    if raster.layer.lower() == "watermask":
        codes = set(re.findall(r"\d+", units))
        return _OLDER_BERKELEY if "water" in units and codes == set("1234") else None
    return _DSWX if _is_dswx(raster) else None


def unseen_classes(raster: Raster) -> frozenset[int]:
    """Those that a CF legend calls cloud, snow, ocean or missing."""
    codes = re.findall(r"-?\d+", str(raster.tags.get("flag_values", "")))
    meanings = str(raster.tags.get("flag_meanings", "")).lower().split()
    legend = zip(codes, meanings, strict=True) if len(codes) == len(meanings) else ()
    return frozenset(int(code) for code, meaning in legend if _UNSEEN.search(meaning))


def _is_dswx(raster: Raster) -> bool:
    """Told by the values, since a mosaic or a clip keeps neither the name nor the tags."""
    if raster.x.count * raster.y.count > MAX_SCANNED_PIXELS or "floodglint_format" in raster.tags:
        return False
    is_marked = "dswx" in f"{raster.path.name} {raster.tags.get('PRODUCT_TYPE')}".lower()
    for block in raster.blocks():
        others = block[(block != 0) & ~np.isnan(block)]
        if not np.isin(others, [*_DSWX.water, *_DSWX.unknown]).all():
            return False
        is_marked = is_marked or bool(np.isin(others, _DSWX_SNOW_AND_CLOUD).any())
    return is_marked
