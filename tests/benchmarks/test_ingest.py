"""What fetching costs, against the stand-in."""

import statistics
import time
from datetime import UTC, datetime

import h5py
import pytest

from floodglint.common.formats.inputs import read_samples
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.box import Box
from floodglint.schemas.ingest import FolderFile, WantedFile
from floodglint.services.ingestor.podaac.client import Podaac
from tests.support import podaac
from tests.support.podaac import settings_for

stand_in = podaac.stand_in

REGIONS = {"Sindh": Box.of(67, 25, 73, 28.5), "Amazon": Box.of(-74, -12, -50, 4)}


@pytest.fixture(scope="module")
def whole_days(whole_day, tmp_path_factory):
    """The simulator writes a chunk of each variable in turn. A copy has them by variable."""
    by_variable = tmp_path_factory.mktemp("by-variable") / whole_day.name
    with h5py.File(whole_day) as source, h5py.File(by_variable, "w") as copy:
        for name in source:
            source.copy(name, copy)
    return {"by time": whole_day, "by variable": by_variable}


@pytest.mark.parametrize("layout", ["by time", "by variable"])
@pytest.mark.parametrize("region", REGIONS)
def test_bytes_and_requests_of_a_regional_read(stand_in, tmp_path, whole_days, layout, region):
    def samples(stream):
        how = {"screening": settings.screening, "regions": regions, "now": datetime.now(UTC)}
        reading = read_samples(path, stream=stream, **how)
        return [values.tobytes() for values in reading.samples.columns.values()]

    path, regions, settings = (
        whole_days[layout],
        [REGIONS[region]],
        settings_for(stand_in, tmp_path),
    )
    stand_in.add(path)
    with Podaac(settings) as client:
        granule = client.catalogue.newest()
        stand_in.forget_requests()
        assert client.read(granule, regions, lambda got: samples(got.stream)) == samples(None)
    sent = stand_in.served_bytes()
    print(
        f"\n{region}, chunks {layout}: {sent / 1e6:.1f} of {granule.size_bytes / 1e6:.0f} MB "
        f"({sent / granule.size_bytes:.1%}) in {len(stand_in.requests())} requests"
    )


def test_status_after_eight_years(state):
    ledger, origin = Ledger(state), FolderFile(path="", stamp=(0, 0, 0))
    names = [str(n) for n in range(8 * 365 * 8)]
    ledger.offer(
        [WantedFile(id=n, name=n, day=None, origin=origin, settings_hash="") for n in names]
    )
    for name in names[:1000]:
        ledger.fail(ledger.claim(name), "corrupt", None)
    times_ms = []
    for _ in range(100):
        start = time.monotonic()
        ledger.status(datetime.now(UTC))
        times_ms.append(1000 * (time.monotonic() - start))
    print(f"\nstatus of {len(names):,} files: median {statistics.median(times_ms):.1f} ms")
