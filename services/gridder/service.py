"""The gridder: batches of samples in, the window in Redis and word of changed tiles out."""

from prometheus_client import Counter

from floodglint.common.bus.inbox import Inbox
from floodglint.common.bus.interface import Topic
from floodglint.common.runtime.monitor import Monitor
from floodglint.schemas.messages import TileChanged
from floodglint.services.gridder.contributions import contributions_of

_SAMPLES = Counter("floodglint_gridded_samples", "Samples in the batches that the gridder took")


class Gridder:
    name = "gridder"

    def __init__(self, monitor: Monitor) -> None:
        self._window, self._bus = monitor.window, monitor.bus
        self._inbox = Inbox(monitor.bus, Topic.SAMPLES, self.name, contributions_of, limit=500)

    def step(self) -> None:
        with self._inbox.take(wait_s=0.2) as contributions:
            self._window.put(contributions, in_turn=True)
            # Even when nothing came: a new baseline, or a gridder that died, leaves tiles due.
            if tiles := self._window.claim_tiles_to_announce():
                self._bus.publish(
                    Topic.TILES,
                    ((str(t), TileChanged(tile=t).model_dump_json().encode()) for t in tiles),
                )
        _SAMPLES.inc(sum(len(each.cells) for each in contributions))

    def close(self) -> None:
        self._inbox.close()
