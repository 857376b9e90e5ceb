"""Private copies of vector files, which are all that GDAL is given to open.

GDAL picks a driver by a file's content, and some drivers fetch what a file links to. So each file
is first known for one of four formats, and those of text are written anew without their links.
"""

import json
import re
import sqlite3
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any, Final
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from floodglint.common.errors import BadFileError
from floodglint.common.formats.packed import ZIP, copy_within, members, too_large, unpacking
from floodglint.common.formats.text import read_text

FORMATS: Final = "GeoJSON, a shapefile, a GeoPackage, KML or KMZ"

MAX_UNPACKED_BYTES: Final = 2 * 2**30
MAX_TEXT_BYTES: Final = 256 * 2**20
MAX_GEOJSON_VERTICES: Final = 5_000_000
"""Parsing takes about 200 bytes of memory for each."""

_SHAPEFILE: Final = b"\0\0\x27\x0a"
_SQLITE: Final = b"SQLite format 3\0"
_SUFFIXES: Final = (".shp", ".gpkg", ".kml", ".geojson")
_SIDECARS: Final = (".shx", ".dbf", ".prj", ".cpg")
_NESTING: Final = {
    "Point": 0, "MultiPoint": 1, "LineString": 1, "MultiLineString": 2, "Polygon": 2,
    "MultiPolygon": 3,
}  # fmt: skip
_KML_ELEMENTS: Final = re.compile(
    "kml|Document|Folder|Placemark|name|description|ExtendedData|Data|value|Schema|SimpleField"
    "|SchemaData|SimpleData|MultiGeometry|Polygon|(outer|inner)BoundaryIs|LinearRing|LineString"
    "|Point|coordinates"
)


class NotVectorError(BadFileError):
    """The file is in none of the vector formats."""


@dataclass(frozen=True)
class VectorFile:
    name: str
    """Its own name, without the suffix."""
    copy: Path
    crs: str | None = None
    """What a GeoJSON file names, which its copy no longer does."""
    metadata: Mapping[str, Any] = field(default_factory=dict)


@contextmanager
def vector_files(path: Path) -> Iterator[list[VectorFile]]:
    """A file, or those in a zip or a folder, for as long as the block lasts."""
    with TemporaryDirectory(prefix="floodglint-") as scratch:
        try:
            files = _copies(path, Path(scratch))
        except OSError as error:
            raise BadFileError(path, f"cannot be read: {error.strerror}") from None
        if not files:
            raise NotVectorError(path, f"holds no file that is {FORMATS}")
        yield files


def _copies(path: Path, scratch: Path) -> list[VectorFile]:
    def link(name: Path, to: Path) -> None:
        to.symlink_to(name.absolute())

    if path.is_dir():
        names = sorted(path.rglob("[!.]*"))
        return _placed(path, _vectors_among(names), names, link, scratch)
    if not _head(path).startswith(ZIP):
        siblings = [each for each in path.parent.iterdir() if each.stem == path.stem]
        shapes = [each for each in siblings if each.suffix.lower() == ".shp"]
        main = shapes[0] if shapes and path.suffix.lower() in _SIDECARS else path
        return _placed(path, [main], siblings, link, scratch)
    with unpacking(path), zipfile.ZipFile(path) as archive:
        packed = members(path, archive)
        if sum(each.file_size for each in packed.values()) > MAX_UNPACKED_BYTES:
            raise too_large(path, MAX_UNPACKED_BYTES)

        def unpack(name: Any, to: Path) -> None:
            with archive.open(packed[name]) as source, to.open("wb") as target:
                copy_within(path, source, target, MAX_UNPACKED_BYTES)

        return _placed(path, _vectors_among(list(packed)), list(packed), unpack, scratch)


def _vectors_among(names: list[Any]) -> list[Any]:
    """A .json file beside others is more likely to describe them than to be GeoJSON."""
    known = [name for name in names if name.suffix.lower() in _SUFFIXES]
    return known or [name for name in names if name.suffix.lower() == ".json"]


def _placed(
    path: Path,
    mains: list[Any],
    names: list[Any],
    place: Callable[[Any, Path], None],
    scratch: Path,
) -> list[VectorFile]:
    files = []
    stems = [main.stem for main in mains]
    for number, main in enumerate(mains):
        given = scratch / str(number)
        place(main, given)
        for name in names:
            sidecar = given.with_suffix(name.suffix.lower())
            is_beside = (name.parent, name.stem.lower()) == (main.parent, main.stem.lower())
            if is_beside and sidecar.suffix in _SIDECARS and not sidecar.exists():
                place(name, sidecar)
        name = main.stem if stems.count(main.stem) == 1 else f"{main.parent.name}/{main.stem}"
        try:
            files.append(_recognised(name, given))
        except BadFileError as error:
            inner = "" if main == PurePath(path) else f"{main.name} "
            raise type(error)(path, inner + error.cause) from None
    return files


def _head(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise BadFileError(path, "is not a regular file")
    with path.open("rb") as file:
        return file.read(100)


def _recognised(name: str, given: Path) -> VectorFile:
    head = _head(given)
    if head.startswith(_SHAPEFILE):
        if given.stat().st_size < max(100, 2 * int.from_bytes(head[24:28])):
            raise BadFileError(given, "is cut short; fetch it again")
        if not given.with_suffix(".shx").exists():
            raise BadFileError(given, "lacks its .shx file; keep a shapefile's parts together")
        return VectorFile(name, given.rename(given.with_suffix(".shp")))
    if head.startswith(_SQLITE):
        _check_geopackage(given)
        return VectorFile(name, given.rename(given.with_suffix(".gpkg")))
    try:
        text = read_text(
            given, max_bytes=MAX_TEXT_BYTES, warn_of_guess=True, known_as=name
        ).lstrip()
    except BadFileError as error:
        if error.cause != "is not a text file":
            raise
        text = ""
    if text.startswith("{"):
        return _geojson(name, text, given.with_suffix(".geojson"))
    if text.startswith("<") and re.search(r"<(\w+:)?kml\b", text[:4096]):
        return _kml(name, text, given.with_suffix(".kml"))
    raise NotVectorError(given, f"is not {FORMATS}")


def _check_geopackage(path: Path) -> None:
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            tables = dict(database.execute("SELECT name, lower(sql) FROM sqlite_master"))
    except sqlite3.Error as error:
        raise BadFileError(path, f"is cut short or corrupt ({error}); fetch it again") from None
    if "gpkg_contents" not in tables:
        raise NotVectorError(path, "is an SQLite database, but no GeoPackage")
    if any("virtualogr" in (sql or "") for sql in tables.values()):
        raise BadFileError(path, "has a table that stands for another file; save a plain copy")


def _geojson(name: str, text: str, copy: Path) -> VectorFile:
    # Each vertex opens a bracket, so the limit is known before any memory is spent on parsing.
    if text.count("[") + text.count("{") > MAX_GEOJSON_VERTICES:
        raise BadFileError(copy, f"has over {MAX_GEOJSON_VERTICES:,} vertices; simplify it")
    try:
        document = json.loads(text)
        features = list(_features(document))
        crs = document.get("crs") and str(document["crs"]["properties"]["name"])
        collection = json.dumps({"type": "FeatureCollection", "features": features})
    except (json.JSONDecodeError, RecursionError) as error:
        raise BadFileError(copy, f"is not valid JSON: {error}") from None
    except KeyError as error:
        raise BadFileError(copy, f"is not GeoJSON: an object lacks its {error} member") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise BadFileError(copy, f"is not GeoJSON: {error}") from None
    # The blanks keep the file's own words out of the part by which a driver is picked.
    copy.write_text(collection.replace("[", "[" + " " * 8192, 1), "ascii")
    metadata = document.get("metadata")
    metadata = metadata if isinstance(metadata, dict) else {}
    return VectorFile(name, copy, _epsg(copy, crs), metadata)


def _features(node: Any, properties: Any = None) -> Iterator[dict[str, Any]]:
    """A feature for each geometry, with no member but those that are read."""
    match kind := node["type"]:
        case "FeatureCollection":
            for member in node["features"]:
                yield from _features(member)
        case "Feature":
            if node["geometry"] is not None:
                yield from _features(node["geometry"], node.get("properties"))
        case _:
            geometry = _geometry(kind, node)
            if geometry.get("coordinates") or geometry.get("geometries"):
                properties = properties if isinstance(properties, dict) else {}
                yield {"type": "Feature", "geometry": geometry, "properties": properties}


def _geometry(kind: Any, node: Any) -> dict[str, Any]:
    if kind == "GeometryCollection":
        parts = [each["geometry"] for part in node["geometries"] for each in _features(part)]
        return {"type": kind, "geometries": parts}
    if str(kind) not in _NESTING:
        raise ValueError(f"{str(kind)[:40]!r} is no GeoJSON type")
    return {"type": kind, "coordinates": _numbers(node["coordinates"], _NESTING[kind])}


def _numbers(coordinates: Any, depth: int) -> Any:
    """Checked here, since GDAL passes over a part or a hole that it cannot read."""
    if depth > 1:
        return [_numbers(each, depth - 1) for each in coordinates if each != []]
    if coordinates == []:
        return []
    with suppress(TypeError, ValueError, OverflowError, KeyError):
        points = np.array([each[:2] for each in (coordinates if depth else [coordinates])], float)
        if points.shape[1:] == (2,):
            return (points if depth else points[0]).tolist()
    raise ValueError("its coordinates are not lists of numbers, [longitude, latitude]")


def _epsg(path: Path, crs: Any) -> str | None:
    """The `crs` member of 2008's GeoJSON, which desktop GIS still writes."""
    if not crs or crs.endswith("CRS84"):
        return None
    if not (code := re.search(r"EPSG.*?(\d+)$", crs, re.IGNORECASE)):
        raise BadFileError(path, f"its CRS, {crs[:60]}, has no EPSG code; save it in WGS 84")
    return f"EPSG:{code[1]}"


def _kml(name: str, text: str, copy: Path) -> VectorFile:
    def start(tag: str, attributes: dict[str, str]) -> None:
        kept = {key: text for key, text in attributes.items() if key in ("id", "name", "type")}
        if "schemaUrl" in attributes:
            kept["schemaUrl"] = "#" + attributes["schemaUrl"].rpartition("#")[2]
        builder.start(tag.rpartition(":")[2], kept)

    # Without namespaces, since ArcGIS uses prefixes that it does not declare.
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.CharacterDataHandler = start, builder.data
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    try:
        parser.Parse(text.encode(), True)
        root = builder.close()
        for element in root.iter():
            element[:] = [child for child in element if _KML_ELEMENTS.fullmatch(child.tag)]
        root.tag, root.attrib = "kml", {"xmlns": "http://www.opengis.net/kml/2.2"}
        root.text = " " * 8192
        ElementTree.ElementTree(root).write(copy, "utf-8", xml_declaration=True)
    except (expat.ExpatError, RecursionError) as error:
        raise BadFileError(copy, f"is not valid KML: {error}") from None
    return VectorFile(name, copy)
