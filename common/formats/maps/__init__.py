"""Writing a map in the format that a file's suffix names.

A format's libraries are imported only when it is used. Every function may be called from any
thread: each call builds its file in memory, with handles of its own.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Final

from floodglint.common.errors import SettingsError
from floodglint.common.formats.atomic import write_atomically

if TYPE_CHECKING:
    from floodglint.common.formats.maps.product import MapProduct
    from floodglint.common.geodata.provinces import District
    from floodglint.common.science.detection.floodmap import FloodMap
    from floodglint.schemas.maps import MapInfo

MAP_SUFFIXES: Final = (".nc", ".tif", ".tiff", ".png", ".geojson", ".gpkg")


def check_map_suffix(path: Path) -> None:
    """Refuse a file name that names no format, before any long work is done."""
    if path.suffix.lower() not in MAP_SUFFIXES:
        raise SettingsError(
            f"{path}: the suffix chooses the format; end the name in {', '.join(MAP_SUFFIXES)}"
        )


def write_map(
    path: Path, flood_map: "FloodMap", info: "MapInfo", layer: str = "flood_class"
) -> None:
    """Write a map atomically.

    netCDF holds every published layer, GeoTIFF and PNG hold `layer`, and the others its water.
    """
    check_map_suffix(path)
    write_atomically(path, encode_map(path.suffix, flood_map, info, layer))


def encode_map(
    suffix: str,
    flood_map: "FloodMap",
    info: "MapInfo",
    layer: str = "flood_class",
    districts: Sequence["District"] = (),
) -> bytes:
    """The bytes that `write_map` puts in a file with this suffix. A PNG shows `districts`."""
    from floodglint.common.formats.maps.product import MapProduct

    return encode_product(suffix, MapProduct.of_flood_map(flood_map, info), layer, districts)


def encode_product(
    suffix: str, product: "MapProduct", layer: str, districts: Sequence["District"] = ()
) -> bytes:
    """Any layers in any of the formats; a flood map and a water mask are both written by this."""
    if layer not in product.layers:
        raise SettingsError(f"there is no layer {layer!r}; choose from {', '.join(product.layers)}")
    match suffix.lower():
        case ".nc":
            from floodglint.common.formats.maps.netcdf import encode_netcdf

            return encode_netcdf(product)
        case ".tif" | ".tiff":
            from floodglint.common.formats.maps.geotiff import encode_geotiff

            return encode_geotiff(product, layer)
        case ".png":
            from floodglint.common.formats.maps.figure import encode_figure

            return encode_figure(product, layer, districts)
        case ".geojson":
            from floodglint.common.formats.geojson import encode_geojson

            return encode_geojson(product, layer)
        case ".gpkg":
            from floodglint.common.formats.geopackage import encode_geopackage, water_table

            return encode_geopackage([water_table(product, layer)], product.window_end)
    raise SettingsError(f"{suffix!r} is no map format; choose from {', '.join(MAP_SUFFIXES)}")
