"""Opening a raster by what it is, whatever its name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Final

from floodglint.common.errors import BadFileError
from floodglint.common.formats.masks.raster import Raster
from floodglint.common.formats.packed import split_part

MASK_LAYERS: Final = ("flood_class", "watermask")
"""The variables that hold a mask in floodglint's own files and in UC Berkeley's."""

_TIFF: Final = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HDF5: Final = b"\x89HDF"
_CLASSIC_NETCDF: Final = (b"CDF\1", b"CDF\2")


def is_raster(path: Path) -> bool:
    path, _ = split_part(path)
    return not path.is_dir() and _signature(path) in (*_TIFF, _HDF5, *_CLASSIC_NETCDF)


@contextmanager
def open_raster(
    path: Path, layers: Sequence[str] = MASK_LAYERS, *, with_steps: bool = False
) -> Iterator[Raster]:
    """The band or variable that `FILE#PART` names, the first of `layers`, or the only one.

    A variable with several times is refused, unless the caller reads its `steps`.
    """
    path, part = split_part(path)
    signature = _signature(path)
    if signature in _TIFF:
        from floodglint.common.formats.masks.geotiff import open_geotiff

        opened = open_geotiff(path, layers, part)
    elif signature in (_HDF5, *_CLASSIC_NETCDF):
        from floodglint.common.formats.masks.netcdf import open_netcdf

        opened = open_netcdf(path, layers, part, classic=signature != _HDF5)
    else:
        raise BadFileError(path, "is neither a GeoTIFF nor a netCDF file")
    with opened as raster:
        if raster.steps and not with_steps:
            raise BadFileError(
                path,
                f"{raster.layer} has {len(raster.steps)} steps of time; "
                f"name one, as in '{path.name}#2022-09-11'",
            )
        yield raster


def _signature(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise BadFileError(path, f"cannot be read: {error.strerror}") from None
    if not signature:
        raise BadFileError(path, "is empty")
    return signature
