"""How a tile's map is stored, so that each reader fetches and decodes only what it needs.

Its layers are fields of one hash. Each field is a piece, as `map_pieces` encodes it.

    <layer>:<band>      50 rows of a layer, exactly: for files, the event tracker and close views
    <layer>/<factor>    an overview of a published layer: for wide views

A layer with no fields, as in a map that is older than the layer, is blank.

Its cells are one string: its grid, then three bytes for each cell. They are not compressed, so
that Redis can pick one cell out of each of a year's maps in about a millisecond.
"""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from datetime import date
from itertools import compress
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS, FloodMap
from floodglint.common.science.detection.overviews import RANKED_VALUES, overviews
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import TILE_CELLS, TILES_ACROSS, tiles_over
from floodglint.common.store.map_pieces import Piece, Place, decode_pieces, encode_pieces

_BAND_ROWS: Final = 50
BANDS: Final = range(TILE_CELLS // _BAND_ROWS)

_PLACE: Final = struct.Struct("<4H")
"""Top, left, height and width."""

_DAY_AND_CELL: Final = np.dtype(
    [("day", "<i4"), ("flood_class", "u1"), ("likelihood", "u1"), ("anomaly", "i1")]
)
_ANOMALY_STEP_DB: Final = 0.5
_NO_ANOMALY: Final = -128

BLANK: Final = FloodMap.blank(Grid(0, 0, 1, 1)).arrays
"""Every layer, as one cell of its type that holds its fill."""


@dataclass(frozen=True)
class CellHistory:
    """One cell in each map that holds it, oldest first."""

    window_end: list[date]
    flood_class: NDArray[np.uint8]
    likelihood: NDArray[np.uint8]
    sr_anomaly_db: NDArray[np.float64]
    """To the nearest half decibel."""


def band_field(layer: str, band: int) -> str:
    return f"{layer}:{band}"


def overview_field(layer: str, factor: int) -> str:
    return f"{layer}/{factor}"


def bands_over(grid: Grid) -> list[tuple[int, range]]:
    """The tiles and their bands that share a cell with a grid: down, and then across."""
    first, last = grid.top // _BAND_ROWS, (grid.top + grid.height - 1) // _BAND_ROWS
    under = []
    for tile in sorted(tiles_over(grid), key=lambda tile: tile % TILES_ACROSS):
        above = tile // TILES_ACROSS * len(BANDS)
        under.append((tile, BANDS[max(first - above, 0) : last - above + 1]))
    return under


def encode_fields(flood_map: FloodMap) -> dict[str, bytes]:
    grid, bands = flood_map.grid, list(_bands(flood_map.grid))
    fields: dict[str, bytes] = {}
    for layer, values in flood_map.arrays.items():
        pieces = {
            band_field(layer, band): Piece(grid.top + rows.start, grid.left, values[..., rows, :])
            for band, rows in bands
        }
        for factor, at, coarse in overviews(flood_map, layer) if layer in PUBLISHED_LAYERS else ():
            pieces[overview_field(layer, factor)] = Piece(at.top, at.left, coarse)
        # A ranked layer is small, and wider views are drawn from its bands than from any other's.
        encoded = encode_pieces(list(pieces.values()), BLANK[layer], lz4=layer in RANKED_VALUES)
        fields.update(zip(pieces, encoded, strict=True))
    return fields


def decode_map(bands: Mapping[str, Sequence[bytes]]) -> FloodMap:
    """A map from all the bands of at least one of its layers. The other layers are blank."""
    arrays = {}
    for layer, encoded in bands.items():
        places, cells = decode_pieces(encoded, BLANK[layer])
        pieces = [each.values for each in _pieces(layer, places, cells)]
        arrays[layer] = np.concatenate(pieces, axis=-2)
    grid = Grid(*places[0][:2], *arrays[layer].shape[-2:])
    declared = FloodMap.declared()
    blank = {name: each.blank(grid) for name, each in declared.items() if name not in arrays}
    return FloodMap(grid, **arrays, **blank)


def decode_layer(layer: str, grid: Grid, encoded: Iterable[bytes | None]) -> NDArray[Any]:
    """Bands laid onto a grid, which may not wrap. `Grid.paste` would cost more than decoding."""
    whole = np.full(grid.shape, BLANK[layer].item(), BLANK[layer].dtype)
    places, cells = decode_pieces(filter(None, encoded), BLANK[layer])
    for top, left, values in _pieces(layer, _stacked(places), cells):
        down, across = top - grid.top, left - grid.left
        shared = values[
            max(-down, 0) : max(grid.height - down, 0),
            max(-across, 0) : max(grid.width - across, 0),
        ]
        whole[max(down, 0) :, max(across, 0) :][: len(shared), : shared.shape[1]] = shared
    return whole


def decode_overviews(layer: str, factor: int, encoded: Sequence[bytes | None]) -> NDArray[Any]:
    """Each piece in its place in a tile that is otherwise blank."""
    side = TILE_CELLS // factor
    places, cells = decode_pieces(filter(None, encoded), BLANK[layer])
    if cells.size == len(encoded) * side * side:
        return cells.reshape(-1, side, side)
    tiles = np.full((len(encoded), side, side), BLANK[layer].item(), BLANK[layer].dtype)
    pieces = _pieces(layer, places, cells)
    for tile, (top, left, values) in zip(compress(tiles, encoded), pieces, strict=True):
        tile[top % side :, left % side :][: len(values), : values.shape[1]] = values
    return tiles


def encode_cells(flood_map: FloodMap) -> bytes:
    steps = np.clip(np.rint(flood_map.sr_anomaly_db / _ANOMALY_STEP_DB), -127, 127)
    anomaly = np.fmax(steps, _NO_ANOMALY).astype(np.int8).view(np.uint8)  # fmax replaces NaN.
    cells = np.stack([flood_map.flood_class, flood_map.likelihood, anomaly], axis=-1)
    return _PLACE.pack(*astuple(flood_map.grid)[:4]) + cells.tobytes()


def decode_history(packed: bytes) -> CellHistory:
    """From a day and that day's cell, again and again, in any order."""
    cells = np.frombuffer(packed, _DAY_AND_CELL)
    cells = cells[np.argsort(cells["day"])]
    steps = cells["anomaly"]
    return CellHistory(
        cells["day"].astype("datetime64[D]").tolist(),
        cells["flood_class"],
        cells["likelihood"],
        np.where(steps == _NO_ANOMALY, np.nan, steps * _ANOMALY_STEP_DB),
    )


def _bands(grid: Grid) -> Iterator[tuple[int, slice]]:
    """The number of each band of a grid within its row of tiles, and its rows in that grid."""
    for start in range(-(grid.top % _BAND_ROWS), grid.height, _BAND_ROWS):
        yield (
            (grid.top + start) % TILE_CELLS // _BAND_ROWS,
            slice(max(start, 0), start + _BAND_ROWS),
        )


def _stacked(places: Iterable[Place]) -> list[Place]:
    """Each place joined to the one before it, if it lies squarely beneath that."""
    stacks: list[Place] = []
    for top, left, height, width in places:
        if stacks and (last := stacks[-1]) == (top - last[2], left, last[2], width):
            stacks[-1] = last[0], left, last[2] + height, width
        else:
            stacks.append((top, left, height, width))
    return stacks


def _pieces(layer: str, places: Iterable[Place], cells: NDArray[Any]) -> Iterator[Piece]:
    blank, stop = BLANK[layer], 0
    for top, left, height, width in places:
        start, stop = stop, stop + blank.size * height * width
        yield Piece(top, left, cells[start:stop].reshape(*blank.shape[:-2], height, width))
