"""Running an ingestor in this process, and seeing what came of it."""

from contextlib import contextmanager
from datetime import UTC, datetime

from floodglint.common.bus.interface import Topic
from floodglint.common.formats.batches import decode_batches
from floodglint.common.formats.inputs import read_samples
from floodglint.common.runtime.host import Host
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.maps import Mode
from floodglint.services.detector.service import Detector
from floodglint.services.gridder.service import Gridder
from floodglint.services.ingestor.service import Ingestor


@contextmanager
def ingesting(monitor, *, mapping=True, **options):
    """Gives the host, whose `is_idle` is the ingestor's. Without `mapping`, one day gets out."""
    ingestor = Ingestor(monitor, Mode.LIVE, **options)
    others = [Gridder(monitor), Detector(monitor)] if mapping else []
    with Host([*ingestor.services, *others]) as host:
        host.is_idle = lambda: (
            ingestor.is_idle() and (not mapping or monitor.window.progress().is_drained)
        )
        yield host


def run_once(monitor, **options):
    with ingesting(monitor, once=True, **options) as host:
        host.wait_until(host.is_idle)
    return status(monitor)


def status(monitor):
    return Ledger(monitor.state).status(datetime.now(UTC))


def published(monitor):
    """The headers of the batches that wait on the bus."""
    entries = monitor.state.redis.xrange(monitor.state.key("bus", Topic.SAMPLES))
    return [header for header, _ in decode_batches(fields[b"value"] for _, fields in entries)[0]]


def window_sr_db(monitor):
    """The SR of every sample in the window, sorted, once all that is published has arrived."""
    gridder = Gridder(monitor)
    while monitor.window.progress().pending_groups:
        gridder.step()
    gridder.close()
    return sorted(monitor.window.read(monitor.directory.view()).cells["sr_db"].tolist())


def sr_db_of(monitor, *paths):
    """The same, of files that are read directly."""
    how = {"screening": monitor.settings.screening, "regions": monitor.directory.regions}
    readings = [read_samples(path, now=datetime.now(UTC), **how) for path in paths]
    return sorted(value for each in readings for value in each.samples.sr_db.tolist())


def downloads(stand_in):
    """The files that were asked for beyond their first byte, in order."""
    return [r.name for r in stand_in.requests("storage") if r.headers["range"] != "bytes=0-0"]
