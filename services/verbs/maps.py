"""`open_maps`: a monitor's maps along time, each read when it is used."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from floodglint.common.errors import NotFoundError
from floodglint.common.formats.maps import cf
from floodglint.common.formats.maps.product import series_facts
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from floodglint.services.verbs.arguments import BoxLike, PathLike, as_box
from floodglint.services.verbs.datasets import layer_variable, on_grid
from floodglint.services.verbs.monitors import LocalMonitor, RemoteMonitor, monitor_at


def open_maps(
    data_dir_or_url: PathLike, bbox: BoxLike | None = None, *, token: str | None = None
) -> xr.Dataset:
    """A monitor's maps of a box, or of all its regions, with a step of `time` for each.

    Only the days, layers and cells that are used are read, and `load` keeps them in memory. A data
    directory's embedded server runs until the Dataset is closed. `token` is that of a private API.
    """
    box = None if bbox is None else as_box(bbox)
    monitor = monitor_at(data_dir_or_url, token)
    try:
        dataset = _lazy_dataset(monitor, box)
    except BaseException:
        monitor.close()
        raise
    dataset.set_close(monitor.close)
    return dataset


@dataclass(frozen=True)
class _MapSeries:
    monitor: LocalMonitor | RemoteMonitor
    days: Sequence[date]
    view: Grid
    regions: Sequence[Grid]

    def layer(self, name: str, step: int, grid: Grid) -> NDArray[Any]:
        values = PUBLISHED_LAYERS[name].blank(grid)
        for part in grid.overlaps(self.view):
            if any(map(part.overlaps, self.regions)):
                grid.paste(values, part, self.monitor.layer(self.days[step], part, name))
        return values


def _lazy_dataset(monitor: LocalMonitor | RemoteMonitor, box: Box | None) -> xr.Dataset:
    modes, regions = monitor.modes(), [Grid.covering(each) for each in monitor.regions()]
    if not (modes and regions):
        raise NotFoundError("there is no map yet; `floodglint run` or `replay` makes them")
    view = Grid.around(regions) if box is None else Grid.covering(box)
    if not any(map(view.overlaps, regions)):
        watched = " and ".join(str(each.box) for each in regions)
        raise NotFoundError(f"box {box} is outside what is watched, which is {watched}")
    series = _MapSeries(monitor, list(modes), view, regions)
    layers = {
        name: layer_variable(
            name, ("time", "lat", "lon"), indexing.LazilyIndexedArray(_LazyLayer(series, name))
        )
        for name in PUBLISHED_LAYERS
    }
    newest = indexing.LazilyIndexedArray(_LazyNewestSample(series))
    return on_grid(cf.stored_grid(view), layers, series_facts(view, modes)).assign_coords(
        time=("time", np.array(series.days, "datetime64[ns]"), cf.TIME),
        mode=("time", [mode.value for mode in modes.values()]),
        newest_sample=xr.Variable("time", newest, cf.NEWEST_SAMPLE),
    )


class _LazyArray(BackendArray):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._pick
        )

    def _pick(self, key: tuple[Any, ...]) -> NDArray[Any]:
        places = [np.arange(size)[each] for size, each in zip(self.shape, key, strict=True)]
        shape = [len(each) for each in places if each.ndim]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        return self._read(*map(np.atleast_1d, places)).reshape(shape)

    def _read(self, *places: NDArray[np.intp]) -> NDArray[Any]:
        raise NotImplementedError


class _LazyLayer(_LazyArray):
    def __init__(self, series: _MapSeries, name: str) -> None:
        self._series, self._name, self._grid = series, name, cf.stored_grid(series.view)
        self.shape = len(series.days), *self._grid.shape
        self.dtype = PUBLISHED_LAYERS[name].dtype

    def _read(self, *places: NDArray[np.intp]) -> NDArray[Any]:
        steps, rows, cols = places
        down, across = rows - rows.min(), cols - cols.min()
        top, left = self._grid.top + int(rows.min()), self._grid.left + int(cols.min())
        grid = Grid(top, left, int(down.max()) + 1, int(across.max()) + 1)
        cells = np.ix_(down, across)
        return np.stack([self._series.layer(self._name, step, grid)[cells] for step in steps])


class _LazyNewestSample(_LazyArray):
    def __init__(self, series: _MapSeries) -> None:
        self._series = series
        self.shape, self.dtype = (len(series.days),), np.dtype("datetime64[ns]")
        # Every comparison of two layers compares this coordinate.
        self._known: dict[int, np.datetime64] = {}

    def _read(self, *places: NDArray[np.intp]) -> NDArray[Any]:
        series, steps = self._series, places[0].tolist()
        for step in set(steps) - self._known.keys():
            newest = series.monitor.newest_sample(series.days[step], series.view)
            self._known[step] = np.datetime64(
                newest.replace(tzinfo=None) if newest else "NaT", "ns"
            )
        return np.array([self._known[step] for step in steps])
