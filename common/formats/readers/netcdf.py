"""Opening netCDF files, whose variables are touched only when they are asked for."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO, Final

import h5py

from floodglint.common.formats.readers.deflated import DeflatedVariable
from floodglint.common.formats.readers.source import UnusableError
from floodglint.common.formats.readers.variables import Variable, damage_in, text_of
from floodglint.common.formats.zstd_chunks import ZstdArray, is_zstd, missing_filter

_ONE_AT_A_TIME: Final = threading.Lock()
"""`catch_warnings` changes the filters of the whole process."""


@dataclass(frozen=True)
class Dataset:
    """An open file. A variable or an attribute is touched only when it is asked for."""

    names: list[str]
    variable: Callable[[str], Variable]
    attribute: Callable[[str], str]


@contextmanager
def open_hdf5(source: Path | BinaryIO, *, fast: bool = True) -> Iterator[Dataset]:
    """Open a netCDF-4 file. Without `fast`, HDF5 itself inflates every chunk."""

    def variable(name: str) -> Variable:
        with damage_in(name):
            dataset = stored_in(file, name)
            if is_zstd(dataset):
                return Variable(name, ZstdArray(dataset), dataset.attrs, dataset.chunks)
            if cause := missing_filter(dataset):
                raise UnusableError(cause)
            if fast and DeflatedVariable.suits(dataset):
                return DeflatedVariable(name, dataset, descriptor)
            return Variable(name, dataset, dataset.attrs, dataset.chunks)

    def attribute(name: str) -> str:
        with damage_in(name):
            return text_of(file.attrs, name)

    with damage_in("its header"):
        # Each chunk is read once, so a cache would only take memory.
        file = h5py.File(source, "r", rdcc_nbytes=0)
    with file:
        descriptor = file.id.get_vfd_handle() if file.driver == "sec2" else None
        with damage_in("its list of variables"):
            names = [name for name in file if isinstance(name, str)]
        yield Dataset(names, variable, attribute)


def stored_in(file: h5py.File, name: str) -> h5py.Dataset:
    """A variable. Links and outside storage would have one file give the contents of another."""
    dataset = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
    if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
        raise UnusableError(f"its {name} is not a variable stored in the file")
    return dataset


@contextmanager
def open_classic(source: Path | BinaryIO) -> Iterator[Dataset]:
    """Open a netCDF-3 file, as OPeNDAP gives by default."""
    from scipy.io import netcdf_file

    def variable(name: str) -> Variable:
        found = file.variables[name]
        return Variable(name, found.data, vars(found))

    with source.open("rb") if isinstance(source, Path) else nullcontext(source) as stream:
        if stream.read(4) == b"CDF\x05":
            raise UnusableError("is in the CDF-5 format; convert it with nccopy -k nc4")
        stream.seek(0)
        with damage_in("its header"):
            file = netcdf_file(stream, mmap=isinstance(source, Path))
        try:
            yield Dataset(list(file.variables), variable, partial(text_of, vars(file)))
        finally:
            # scipy warns that variables still refer to the mapping, which goes when they do.
            with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                file.close()
