"""What the routes are given: the monitor, and the few questions that several of them ask of it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Final, NamedTuple

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from numpy.typing import NDArray

from floodglint.common.errors import NotFoundError, RetryableError, SettingsError
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.common.science.lattice.grid import LATTICE, Grid
from floodglint.common.store.map_fields import CellHistory
from floodglint.schemas.box import Box
from floodglint.schemas.maps import MapInfo
from floodglint.schemas.replies import Freshness
from floodglint.services.api.answers import freshness_of
from floodglint.services.api.batching import Batcher
from floodglint.services.api.event_list import EventList
from floodglint.services.api.files import FileMaker
from floodglint.services.api.subscription_manager import SubscriptionManager
from floodglint.services.api.tile_cells import Coloured, TileCells
from floodglint.services.api.xyz import WebTile

_NO_REGION: Final = "no region is watched yet, so there is no map; `floodglint run` sets one"


class PointInputs(NamedTuple):
    values: dict[str, NDArray[Any]]
    info: MapInfo
    history: CellHistory
    regions: tuple[Box, ...]


class Backend:
    def __init__(self, monitor: Monitor, outages: Callable[[], Mapping[str, str]]) -> None:
        self.monitor = monitor
        self.outages = outages
        self.event_list = EventList(monitor.state)
        self.manager = SubscriptionManager(monitor)
        self.files = FileMaker()
        self.tile_inputs = Batcher(self._tile_inputs)
        self.point_inputs = Batcher(self._point_inputs)
        self.is_store_checked = False
        self._tile_cells = TileCells(monitor.maps)

    def check_store(self) -> None:
        """Raise an error that is answered with 503 unless Redis is there and can be read."""
        try:
            self.monitor.state.check_format()
        except SettingsError as error:
            # The operator's setting, which is no fault of the request.
            raise RetryableError(str(error)) from None
        self.is_store_checked = True

    def regions(self) -> tuple[Box, ...]:
        """Raises NotFoundError, in words that name no path of the server, if there is none."""
        with suppress(NotFoundError):
            if regions := self.monitor.directory.regions:
                return regions
        raise NotFoundError(_NO_REGION)

    def view(self, box: Box | None = None, max_cells: int = LATTICE.size) -> Grid:
        self.regions()
        return self.monitor.directory.view(box, max_cells)

    def freshness(self) -> Freshness | None:
        """Of the latest map. None if there is none."""
        try:
            return freshness_of(self.monitor.maps.info(None, self.view()))
        except NotFoundError:
            return None

    def base_url(self, request: Request) -> str:
        """Where the client reaches this API, with no slash at the end."""
        return (self.monitor.settings.public_url or str(request.base_url)).rstrip("/")

    def next_page(self, request: Request, **position: str | int) -> str:
        query = request.url.include_query_params(**position).query
        return f"{self.base_url(request)}{request.scope['route'].path}?{query}".removesuffix("?")

    def _tile_inputs(
        self, day: date | None, tiles: Sequence[WebTile]
    ) -> list[tuple[Coloured, tuple[Box, ...]]]:
        regions = self.regions()
        return [(cells, regions) for cells in self._tile_cells.read(day, tiles)]

    def _point_inputs(self, day: date | None, cells: Sequence[Grid]) -> list[PointInputs]:
        regions, maps = self.regions(), self.monitor.maps
        views = list(maps.views(day, [(cell, PUBLISHED_LAYERS) for cell in cells]))
        histories = maps.histories([(cell.top, cell.left) for cell in cells])
        return [
            PointInputs({n: view.layer(n) for n in view.pieces}, view.info, history, regions)
            for view, history in zip(views, histories, strict=True)
        ]


# Dependencies are coroutines, since FastAPI would send a plain function to a thread and back.
async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


Served = Annotated[Backend, Depends(_backend)]


async def check_store(request: Request) -> None:
    """The API starts without Redis, so the format of what is there is checked on first use."""
    backend = await _backend(request)  # Each level of dependencies costs a twentieth of a tile.
    if not backend.is_store_checked:
        await run_in_threadpool(backend.check_store)
