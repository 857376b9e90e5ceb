"""Layers as an .npz archive, the stored form of the baseline's tiles."""

import io
import zipfile
from typing import Final, TypeVar

import numpy as np

from floodglint.common.errors import NewerFormatError
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.layers import Layers

_FORMAT: Final = 1

AnyLayers = TypeVar("AnyLayers", bound=Layers)


def encode_layers(layers: Layers) -> bytes:
    grid = layers.grid
    header = np.array([_FORMAT, grid.top, grid.left, grid.height, grid.width])
    buffer = io.BytesIO()
    # Level 1 is several times as fast as numpy's own choice, and nearly as small on these data.
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in {"header": header, **layers.arrays}.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            # ZipInfo's fixed date makes equal layers equal bytes.
            entry = zipfile.ZipInfo(f"{name}.npy")
            archive.writestr(entry, member.getvalue(), zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def decode_layers(kind: type[AnyLayers], content: bytes) -> AnyLayers:
    """Layers that are not stored are blank."""
    with np.load(io.BytesIO(content)) as archive:
        found, top, left, height, width = archive["header"].tolist()
        if found > _FORMAT:
            raise NewerFormatError(f"a stored {kind.__name__} tile", found, _FORMAT)
        layers = kind.blank(Grid(top, left, height, width))
        for name, array in layers.arrays.items():
            if name in archive:
                array[...] = archive[name]
    return layers
