"""What a raster's values mean: told by the user, stated by the file, or plain from the values."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np

from floodglint.common.errors import BadFileError, SettingsError
from floodglint.common.formats.masks.products import known_classes, unseen_classes
from floodglint.common.formats.masks.raster import MAX_SCANNED_PIXELS, Pixels, Raster

# Global Surface Water and UC Berkeley's mask use these for "no data", often without declaring so.
_CUSTOMARY_FILLS: Final = (255, -99)

_FULL_SCALES: Final = {
    "fraction": (1, "shares of water, 0 to 1"),
    "percent": (100, "percentages of water, 0 to 100"),
    "seasonality": (12, "months of water in a year, 0 to 12"),
}
_CHOICES: Final = "fraction, percent, seasonality, presence, or the water classes, such as 2,3"

# The layers of Global Surface Water, whose tiles are named like occurrence_60E_30Nv1_4_2021.tif.
_GSW_TILE: Final = re.compile(r"([a-z]+)_\d+[ew]_\d+[ns]")
_GSW_LAYERS: Final = {"occurrence": "percent", "seasonality": "seasonality", "extent": "fraction"}
_GSW_NO_MASKS: Final = ("change", "transitions", "recurrence")


@dataclass(frozen=True)
class Coding:
    shares: Callable[[Pixels], Pixels]
    """From a block of values to shares of water, with NaN for the unknown."""
    read_as: str


def choose_coding(raster: Raster, values: str | None, flood_classes: frozenset[int]) -> Coding:
    if values is None and raster.layer == "flood_class":
        return _classes(flood_classes)
    kind = (values or _stated(raster) or "").strip().lower()
    kind = _GSW_LAYERS.get(kind, kind)
    if kind in _FULL_SCALES and (values or raster.layer.lower() != "watermask"):
        return _scaled(raster, *_FULL_SCALES[kind])
    known = known_classes(raster)
    if known and (not values or kind == "presence"):
        coding = _classes(known.water, known.unknown)
        return Coding(coding.shares, f"{known.product} {coding.read_as}")
    kind = kind or _evident(raster)
    if kind in _FULL_SCALES:
        return _scaled(raster, *_FULL_SCALES[kind])
    unknown = known.unknown if known else unseen_classes(raster)
    if kind == "presence":
        return _presence(unknown)
    return _classes(parse_classes(kind, f"--values {values}: choose {_CHOICES}"), unknown)


def parse_classes(text: str, complaint: str) -> frozenset[int]:
    """Read whole numbers separated by commas, or raise SettingsError with the complaint."""
    if not re.fullmatch(r" *[0-9]{1,9} *(, *[0-9]{1,9} *)*", text):
        raise SettingsError(complaint)
    return frozenset(map(int, text.split(",")))


def _presence(unknown: frozenset[int]) -> Coding:
    def shares(block: Pixels) -> Pixels:
        present = (_without_fills(block) > 0).astype(np.float32)
        return np.where(np.isin(block, list(unknown)), np.float32(np.nan), present)

    return Coding(shares, "water wherever there is a value above 0, other than 255")


def _classes(water: frozenset[int], unknown: frozenset[int] = frozenset()) -> Coding:
    fills = [fill for fill in (*_CUSTOMARY_FILLS, *unknown) if fill not in water]

    def shares(block: Pixels) -> Pixels:
        known = ~(np.isnan(block) | np.isin(block, fills))
        return np.where(known, np.isin(block, list(water)), np.float32(np.nan))

    read_as = f"classes, of which water is {','.join(map(str, sorted(water)))}"
    if unseen := sorted(unknown - water - {255}):
        read_as += f", and {','.join(map(str, unseen))} are unknown"
    return Coding(shares, read_as)


def _scaled(raster: Raster, full: int, meaning: str) -> Coding:
    def shares(block: Pixels) -> Pixels:
        low, high = _range(block)
        if low < 0 or high > full:
            block = _without_fills(block)
            low, high = _range(block)
        if low < 0 or high > full * (1 + 1e-6):
            raise BadFileError(
                raster.path,
                f"holds {low if low < 0 else high:g}, but was read as {meaning}; "
                f"declare it as nodata, or give --values: {_CHOICES}",
            )
        return block / np.float32(full)

    return Coding(shares, meaning)


def _stated(raster: Raster) -> str | None:
    """The kind that the file's metadata, or else its name, states."""
    layer, name = raster.layer.lower(), raster.path.stem.lower()
    if layer == "watermask":
        return "fraction"
    if "floodglint_format" in raster.tags:
        raise BadFileError(raster.path, f"holds the layer {layer}, not classes; export flood_class")
    if str(raster.tags.get("units")).lower() in ("%", "percent"):
        return "percent"
    if (tile := _GSW_TILE.match(name)) and tile[1] in _GSW_NO_MASKS:
        raise BadFileError(
            raster.path,
            f"Global Surface Water's {tile[1]} layer does not say how much water there is; "
            "use its occurrence, seasonality or extent",
        )
    return tile[1] if tile and tile[1] in _GSW_LAYERS else None


def _evident(raster: Raster) -> str:
    """The kind that the values allow no real doubt of.

    The whole file is scanned, so that a mask means the same in every region.
    """

    def doubt(cause: str, choices: str = _CHOICES) -> BadFileError:
        return BadFileError(
            raster.path, f"{cause}; say what its values mean with --values: {choices}"
        )

    if raster.x.count * raster.y.count > MAX_SCANNED_PIXELS:
        raise doubt(f"has over {MAX_SCANNED_PIXELS:,} pixels, too many to scan")
    low, high, has_255, has_gaps = np.inf, -np.inf, False, False
    for block in raster.blocks():
        has_255 |= bool((block == 255).any())
        block = _without_fills(block)
        has_gaps |= bool(np.isnan(block).any())
        least, most = _range(block)
        low, high = np.fmin(low, least), np.fmax(high, most)

    if has_255 and high <= 0:
        raise doubt(
            "has no value above 0 but 255", "255 if that is water, fraction if it is no data"
        )
    if low > high:
        raise BadFileError(raster.path, "holds nothing but nodata")
    if low == high == 1 and has_gaps:
        raise doubt(
            "holds only 1 and nodata", "presence if nodata is dry, fraction if it is unknown"
        )
    if low >= 0 and high <= 1:
        return "fraction"
    # Months and flood classes stop far lower, and land-cover codes keep 0 for nodata.
    if low == 0 and 90 <= high <= 100 and not raster.zero_is_nodata:
        return "percent"
    raise doubt(f"holds values from {low:g} to {high:g}")


def _without_fills(block: Pixels) -> Pixels:
    return np.where(np.isin(block, _CUSTOMARY_FILLS), np.float32(np.nan), block)


def _range(block: Pixels) -> tuple[float, float]:
    """The least and the greatest value; NaN where there is none."""
    return float(np.fmin.reduce(block, axis=None)), float(np.fmax.reduce(block, axis=None))
