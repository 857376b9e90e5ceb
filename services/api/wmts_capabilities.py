"""The XYZ tiles described as a WMTS 1.0.0 service."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Final
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from floodglint.common.formats.maps.product import SIMULATED_NOTICE
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.schemas.maps import Mode
from floodglint.schemas.mission import MISSION
from floodglint.services.api.xyz import MAX_ZOOM, PIXELS

PATH: Final = "/wmts/1.0.0/WMTSCapabilities.xml"
MATRIX_SET: Final = "WebMercatorQuad"

_NAMESPACES: Final = {
    "xmlns": "http://www.opengis.net/wmts/1.0",
    "xmlns:ows": "http://www.opengis.net/ows/1.1",
    "xmlns:xlink": "http://www.w3.org/1999/xlink",
}
_HALF_WORLD_M: Final = math.pi * 6378137
_PIXEL_M: Final = 0.00028
"""The size of a pixel from which OGC works out a scale."""


def capabilities(base_url: str, bounds: Sequence[float], days: Sequence[date], mode: Mode) -> bytes:
    """`bounds` are west, south, east and north, and do not wrap."""
    notice = f" ({SIMULATED_NOTICE})" if mode is Mode.SIMULATED else ""
    root = Element("Capabilities", _NAMESPACES, version="1.0.0")
    service = _add(root, "ows:ServiceIdentification")
    _add(service, "ows:Title", f"floodglint{notice}")
    _add(service, "ows:Abstract", f"Flood maps from {MISSION.credit} ({mode}).")
    _add(service, "ows:ServiceType", "OGC WMTS")
    _add(service, "ows:ServiceTypeVersion", "1.0.0")
    operations = _add(root, "ows:OperationsMetadata")
    for name in ("GetCapabilities", "GetTile"):
        http = _add(_add(_add(operations, "ows:Operation", name=name), "ows:DCP"), "ows:HTTP")
        get = _add(http, "ows:Get", None, **{"xlink:href": f"{base_url}/wmts?"})
        allowed = _add(_add(get, "ows:Constraint", name="GetEncoding"), "ows:AllowedValues")
        _add(allowed, "ows:Value", "KVP")
    contents = _add(root, "Contents")
    for name, published in PUBLISHED_LAYERS.items():
        layer = _add(contents, "Layer")
        _add(layer, "ows:Title", published.style.title + notice)
        _add(layer, "ows:Abstract", published.explanation)
        _describe_layer(layer, name, base_url, bounds, days)
    _describe_matrices(_add(contents, "TileMatrixSet"))
    _add(root, "ServiceMetadataURL", None, **{"xlink:href": base_url + PATH})
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def _describe_layer(
    layer: Element, name: str, base_url: str, bounds: Sequence[float], days: Sequence[date]
) -> None:
    box = _add(layer, "ows:WGS84BoundingBox")
    _add(box, "ows:LowerCorner", f"{bounds[0]} {bounds[1]}")
    _add(box, "ows:UpperCorner", f"{bounds[2]} {bounds[3]}")
    _add(layer, "ows:Identifier", name)
    _add(_add(layer, "Style", isDefault="true"), "ows:Identifier", "default")
    _add(layer, "Format", "image/png")
    time = _add(layer, "Dimension")
    _add(time, "ows:Identifier", "Time")
    # Not the newest day: a GIS saves the default, and would show that map for ever.
    _add(time, "Default", "latest")
    for day in (*days, "latest"):
        _add(time, "Value", str(day))
    _add(_add(layer, "TileMatrixSetLink"), "TileMatrixSet", MATRIX_SET)
    template = f"{base_url}/v1/tiles/{name}/{{Time}}/{{TileMatrix}}/{{TileCol}}/{{TileRow}}.png"
    _add(layer, "ResourceURL", format="image/png", resourceType="tile", template=template)


def _describe_matrices(matrices: Element) -> None:
    _add(matrices, "ows:Identifier", MATRIX_SET)
    _add(matrices, "ows:SupportedCRS", "urn:ogc:def:crs:EPSG::3857")
    _add(matrices, "WellKnownScaleSet", "urn:ogc:def:wkss:OGC:1.0:GoogleMapsCompatible")
    for zoom in range(MAX_ZOOM + 1):
        matrix = _add(matrices, "TileMatrix")
        for tag, value in {
            "ows:Identifier": zoom,
            "ScaleDenominator": 2 * _HALF_WORLD_M / (PIXELS * 2**zoom) / _PIXEL_M,
            "TopLeftCorner": f"{-_HALF_WORLD_M} {_HALF_WORLD_M}",
            **dict.fromkeys(("TileWidth", "TileHeight"), PIXELS),
            **dict.fromkeys(("MatrixWidth", "MatrixHeight"), 2**zoom),
        }.items():
            _add(matrix, tag, str(value))


def _add(parent: Element, tag: str, text: str | None = None, **attributes: str) -> Element:
    child = ElementTree.SubElement(parent, tag, attributes)
    child.text = text
    return child
