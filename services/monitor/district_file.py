"""A user's own districts, from a vector file."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Final

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from floodglint.common.errors import BadFileError
from floodglint.common.formats.text import read_text
from floodglint.common.formats.vectors import VectorLayer, only_layer, read_layers, single_parts
from floodglint.common.geodata.provinces import District, provinces
from floodglint.schemas.box import Box

_MAX_CHARACTERS: Final = 80
_WORLD: Final = shapely.box(-180, -90, 180, 90)

# As OCHA's COD-AB, GADM, geoBoundaries and Natural Earth name their fields. The group is the level.
_NAME_FIELD: Final = re.compile(
    r"(?i)adm(?:in)?(\d)_?(?:name|en|fr|es|pt)(?:_en)?|name_(\d)|shapename|name|nom|nombre|nome"
    r"|district|dist(?:rict)?_?name|county|province"
)
_CODE_FIELD: Final = re.compile(
    r"(?i)adm(?:in)?(\d)_?p?code?|gid_(\d)|shapeiso|shapeid|iso_3166_2|p?code|dist(?:rict)?_?code"
)


@dataclass(frozen=True)
class DistrictFile:
    districts: Sequence[District]
    name_field: str
    code_field: str | None


def read_districts(
    path: Path, boxes: Sequence[Box], name_field: str | None, code_field: str | None
) -> DistrictFile:
    """Those that meet any of the boxes, whole. Features of one name and code are one district."""
    layer = only_layer(path, read_layers(path, boxes[0] if len(boxes) == 1 else None))
    if path.suffix.lower() in (".geojson", ".json") and path.is_file():
        read_text(path, warn_of_guess=True)  # Under another code page, names come out wrong.
    layer = layer.where(shapely.get_dimensions(layer.shapes) == 2)
    where = f" within {' or '.join(map(str, boxes))}" if boxes else ""
    if not len(layer.shapes):
        raise BadFileError(path, f"holds no polygon{where}")
    name_field = _field(path, layer, "--name-field", name_field) or _likely(layer, _NAME_FIELD)
    code_field = _field(path, layer, "--code-field", code_field) or _likely(layer, _CODE_FIELD)
    if name_field is None:
        raise BadFileError(
            path, f"has no field that plainly holds names; pass --name-field. {_fields(layer)}"
        )
    names = list(map(_plain, layer.attributes[name_field]))
    codes = list(map(_plain, layer.attributes[code_field] if code_field else [""] * len(names)))
    parts = defaultdict(list)
    for number, (name, code, shape) in enumerate(zip(names, codes, layer.shapes, strict=True), 1):
        if not (name or code):
            raise BadFileError(
                path,
                f"polygon {number} has no {name_field}; name it, or pass another --name-field. "
                f"{_fields(layer)}",
            )
        parts[name or code, code].append(shape)
    districts = [
        District(name, code, _country(shape), shape)
        for (name, code), shapes in parts.items()
        for shape in _apart(_on_the_map(shapes), is_one=bool(code) or len(shapes) == 1)
        if shape.area and (len(boxes) < 2 or any(_meets(shape, box) for box in boxes))
    ]
    if not districts:
        raise BadFileError(path, f"holds no polygon{where}")
    return DistrictFile(districts, name_field, code_field)


def _field(path: Path, layer: VectorLayer, option: str, asked: str | None) -> str | None:
    if asked is None or asked in layer.attributes:
        return asked
    for name in layer.attributes:
        if name.casefold() == asked.casefold():
            return name
    raise BadFileError(path, f"has no field {asked!r} for {option}. {_fields(layer)}")


def _likely(layer: VectorLayer, pattern: re.Pattern[str]) -> str | None:
    """Of the customary fields that tell most features apart, that of the finest level."""
    ranked = []
    for order, (name, values) in enumerate(layer.attributes.items()):
        distinct = len(set(filter(None, values)))
        if (found := pattern.fullmatch(name.strip())) and distinct:
            level = max(map(int, filter(None, found.groups())), default=0)
            if level or distinct >= len(values) / 2:
                ranked.append((distinct, level, -order, name))
    return max(ranked)[-1] if ranked else None


def _fields(layer: VectorLayer) -> str:
    shown = (f"{name} ({values[0][:20]!r})" for name, values in list(layer.attributes.items())[:30])
    return f"Its fields are {', '.join(shown)}" if layer.attributes else "It has no fields"


def _plain(text: str) -> str:
    """On one line, and of a length that fits a message."""
    letters = (" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)
    return unicodedata.normalize("NFC", " ".join("".join(letters).split()))[:_MAX_CHARACTERS]


def _on_the_map(shapes: Sequence[BaseGeometry]) -> list[BaseGeometry]:
    """Each valid, and cut at the antimeridian."""
    mended = []
    for shape in shapes:
        parts = single_parts(np.array([shape], object))
        valid = shapely.make_valid(parts, method="structure", keep_collapsed=False)
        turns = [translate(part, turn) & _WORLD for part in valid for turn in (0, -360, 360)]
        pieces = single_parts(np.array(turns, object))
        mended.append(shapely.union_all(pieces[shapely.area(pieces) > 0]))
    return mended


def _apart(shapes: Sequence[BaseGeometry], *, is_one: bool) -> list[BaseGeometry]:
    """Without codes, features of one name that are over a degree apart are namesakes."""
    whole = shapely.union_all(shapes)
    if is_one:
        return [whole]
    groups = shapely.get_parts(shapely.union_all(shapely.buffer(shapely.envelope(shapes), 0.5)))
    return [whole & group for group in groups]


def _meets(shape: BaseGeometry, box: Box) -> bool:
    east = box.west + box.width_deg
    turns = (shapely.box(box.west - n, box.south, east - n, box.north) for n in (0, 360))
    return any(map(shape.intersects, turns))


def _country(shape: BaseGeometry) -> str:
    near = provinces().meeting(shape.point_on_surface()) or provinces().meeting(shape)
    return near[0].country if near else ""
