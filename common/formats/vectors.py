"""Vector files of any common format and projection, as shapes in longitude and latitude."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Final, Self, TypeAlias

import numpy as np
import pyogrio
import shapely
from numpy.typing import NDArray
from pyogrio.errors import DataLayerError, DataSourceError
from rasterio import warp
from rasterio.crs import CRS

from floodglint.common.errors import BadFileError
from floodglint.common.formats.packed import split_part
from floodglint.common.formats.vector_files import VectorFile, vector_files
from floodglint.schemas.box import Box

Shapes: TypeAlias = NDArray[np.object_]

_DEGREES: Final = (None, "EPSG:4326", "EPSG:4979")
_LATIN_1: Final = "ISO-8859-1"


@dataclass(frozen=True, eq=False)
class VectorLayer:
    """The features of one layer that have a geometry."""

    name: str
    shapes: Shapes
    """In two dimensions, and not always valid. Longitudes may run on past ±180°."""
    attributes: Mapping[str, Sequence[str]]
    """For each field, its text for each shape; empty where it has no value."""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """The `metadata` member of a GeoJSON file."""

    def where(self, chosen: NDArray[np.bool_]) -> Self:
        rows = np.flatnonzero(chosen).tolist()
        texts = {name: [values[row] for row in rows] for name, values in self.attributes.items()}
        return replace(self, shapes=self.shapes[chosen], attributes=texts)


def read_layers(path: Path, box: Box | None = None) -> list[VectorLayer]:
    """The layers of GeoJSON, a shapefile, a GeoPackage, KML or KMZ, or of a zip or folder of them.

    `FILE#LAYER` names one layer. With a box, only the features that meet it are given, whole.
    Raises BadFileError.
    """
    path, wanted = split_part(path)
    with vector_files(path) as files, warnings.catch_warnings(action="ignore"):
        try:
            found = [layer for file in files for layer in _layers_in(file)]
            chosen = [each for each in found if not wanted or each[0].lower() == wanted.lower()]
            if wanted and not chosen:
                names = ", ".join(name for name, *_ in found)
                raise BadFileError(path, f"has no layer named {wanted}; it has {names}")
            return [_read(path, *each, box) for each in chosen]
        except (DataSourceError, DataLayerError, shapely.errors.ShapelyError, ValueError) as error:
            cause = str(error).replace(f"{files[0].copy.parent}/", "")[:160]
            raise BadFileError(path, f"is damaged or cut short: {cause}") from None


def only_layer(path: Path, layers: Sequence[VectorLayer]) -> VectorLayer:
    """The one layer with polygons. Another may be of clouds, or of the area that was analysed."""
    areal = [layer for layer in layers if (shapely.area(layer.shapes) > 0).any()]
    if len(areal) > 1:
        raise BadFileError(
            path,
            f"has {len(areal)} layers of polygons: {', '.join(layer.name for layer in areal)}; "
            f"name one, as in '{path.name}#{areal[0].name}'",
        )
    if not layers:
        raise BadFileError(path, "holds no polygon")
    return (areal or layers)[0]


def single_parts(shapes: Shapes) -> Shapes:
    """The points, lines and polygons that shapes are made of."""
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes = shapely.get_parts(shapes)
    return shapes


def _layers_in(file: VectorFile) -> Iterator[tuple[str, VectorFile, int]]:
    layers = pyogrio.list_layers(file.copy)
    for number, (name, geometry_type) in enumerate(layers):
        if geometry_type is not None:
            yield (file.name if name == file.copy.stem else name), file, number


def _read(path: Path, name: str, file: VectorFile, number: int, box: Box | None) -> VectorLayer:
    about, _, wkb, columns = pyogrio.raw.read(
        file.copy,
        layer=number,
        force_2d=True,
        datetime_as_string=True,
        bbox=_indexed_bounds(file, number, box),
    )
    present = np.array([each is not None for each in wkb], bool)
    shapes = shapely.from_wkb(wkb, on_invalid="fix")
    if shapely.is_missing(shapes[present]).any():
        raise BadFileError(path, "has a line or a ring without two or more points")
    texts = {
        str(field): [_text(value, about["encoding"]) for value in values.tolist()]
        for field, values in zip(about["fields"], columns, strict=True)
    }
    shapes = _in_degrees(path, shapes, file.crs or about["crs"])
    kept = present & ~shapely.is_empty(shapes)
    if box:
        west, east = box.west, box.west + box.width_deg
        turns = [shapely.box(west + t, box.south, east + t, box.north) for t in (-360, 0, 360)]
        kept &= np.any([shapely.intersects(turn, shapes) for turn in turns], axis=0)
    return VectorLayer(name, shapes, texts, file.metadata).where(kept)


def _indexed_bounds(file: VectorFile, number: int, box: Box | None) -> tuple[float, ...] | None:
    """What GDAL can select by, which spares reading all of a file of the whole world."""
    if box is None or file.copy.suffix not in (".shp", ".gpkg"):
        return None
    about = pyogrio.read_info(file.copy, layer=number)
    if about["crs"] != "EPSG:4326" or about["total_bounds"] is None:
        return None
    if box.crosses_antimeridian or max(map(abs, about["total_bounds"])) > 180.001:
        return -360, box.south, 360, box.north
    return box.edges


def _text(value: Any, encoding: str) -> str:
    if value is None or value != value:
        return ""
    # A column of whole numbers comes as floats once one of them is missing.
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, str) and encoding == _LATIN_1:
        # A shapefile that names no code page is as often in UTF-8.
        try:
            return value.encode(_LATIN_1).decode().strip()
        except UnicodeError:
            pass
    return str(value).strip()


def _in_degrees(path: Path, shapes: Shapes, crs: str | None) -> Shapes:
    def unproject(points: NDArray[np.float64]) -> NDArray[np.float64]:
        try:
            return np.column_stack(warp.transform(CRS.from_string(crs), "EPSG:4326", *points.T))
        except MemoryError:
            raise
        except Exception:  # GDAL's errors have no narrower public class in rasterio.
            raise BadFileError(
                path, f"has points that lie outside its CRS, {str(crs)[:60]}; save it in WGS 84"
            ) from None

    # A GeoPackage that was given no CRS says so with one of these names.
    if crs not in _DEGREES and "Undefined" not in str(crs)[:40]:
        shapes = shapely.transform(shapes, unproject)
        for row in np.flatnonzero(np.diff(shapely.bounds(shapes)[:, ::2]).ravel() > 180):
            shapes[row] = _rejoined(shapes[row])
    points = shapely.get_coordinates(shapes)
    if not (on_globe := (np.abs(points) <= (360, 90)).all(axis=1)).all():
        x, y = points[~on_globe][0]
        raise BadFileError(
            path,
            f"has a point at {x:.10g}, {y:.10g}; save it in WGS 84, with longitude before "
            "latitude, or keep a shapefile's .prj beside it",
        )
    return shapes


def _rejoined(shape: Any) -> Any:
    """A projection can run across the antimeridian, where unprojecting tears a shape in two."""
    moved = shapely.transform(shape, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    return moved if moved.bounds[2] - moved.bounds[0] < 180 else shape
