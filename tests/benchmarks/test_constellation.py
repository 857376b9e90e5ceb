"""The gridder, the window and the detector, on all the land that CYGNSS sees."""

import shutil
import time
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path

import pytest

from floodglint.common.bus.interface import Topic
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.store.archive import Archive
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.window import BatchGroup
from floodglint.schemas.box import Box
from floodglint.schemas.messages import BatchHeader
from floodglint.schemas.settings import Settings
from floodglint.services.detector.baseline import build_from_archive
from floodglint.services.gridder.contributions import contributions_of
from floodglint.services.ingestor.publisher import batches
from tests.benchmarks import world
from tests.support.processes import Process, status_of
from tests.support.samples import reading_of
from tests.support.servers import Tansu, Valkey, eventually, free_port


@contextmanager
def monitoring(folder, *, durable=True, **settings):
    with Valkey(folder / "valkey", durable=durable) as valkey:
        chosen = Settings(data_dir=folder / "data", redis_url=valkey.url, **settings)
        with Monitor.connect(chosen, DataDirectory.create(chosen.data_dir)) as monitor:
            monitor.directory.remember(world.BOX)
            yield monitor


def service(name, monitor, log):
    settings, port = monitor.settings, free_port()
    process = Process(
        [name, "--data-dir", settings.data_dir],
        log,
        FLOODGLINT_REDIS_URL=settings.redis_url.get_secret_value(),
        FLOODGLINT_KAFKA_BOOTSTRAP=settings.kafka_bootstrap or "",
        FLOODGLINT_HEALTH__PORT=port,
    )
    return process, port


def messages_of(source, day, samples):
    return list(batches(BatchHeader(source=source, revision=1, mode="simulated", day=day), samples))


def fill(monitor, kept, files):
    """Set files in the window with the gridder's own code, but no bus. Counts their samples."""
    count = 0
    for number, day in files:
        samples = world.samples_of(kept, number, day, flooded=True)
        messages = messages_of(f"file{number}", day, samples)
        monitor.window.put(contributions_of([value for _, value in messages]))
        count += len(samples)
    return count


def test_gridder_through_kafka(kept, tmp_path):
    with (
        Tansu(tmp_path / "tansu") as tansu,
        monitoring(tmp_path, kafka_bootstrap=tansu.bootstrap) as monitor,
    ):
        count = messages = 0
        for number, day in world.files_of(0, 5):
            samples = world.samples_of(kept, number, day, flooded=True)
            sent = messages_of(f"file{number}", day, samples)
            monitor.window.expect([BatchGroup(f"file{number}", 1, day)])
            monitor.bus.publish(Topic.SAMPLES, sent)
            count, messages = count + len(samples), messages + len(sent)
        with service("gridder", monitor, tmp_path / "log")[0] as gridder:
            gridder.wait_for(lambda: monitor.window.progress().serial)
            began, cpu_s = time.perf_counter(), gridder.cpu_s
            gridder.wait_for(lambda: not monitor.window.expected())
            seconds, cpu_s = time.perf_counter() - began, gridder.cpu_s - cpu_s
        assert len(monitor.window.read(Grid.covering(world.BOX)).cells) == count
    print(
        f"\nOne gridder: {count:,} samples in {messages:,} messages in {seconds:.1f} s "
        f"({cpu_s:.1f} of its CPU): {count / seconds / 1e6:.2f} million a second"
    )


def test_window_memory_over_sixty_days(kept, tmp_path):
    with monitoring(tmp_path, durable=False) as monitor:
        for first in range(0, 60, 15):
            count = fill(monitor, kept, world.files_of(first, 15))
            memory = monitor.state.redis.info("memory")
            print(
                f"\nAfter {first + 15} days: {count:,} samples in the window, "
                f"{memory['used_memory'] / 1e6:.0f} MB used, "
                f"{memory['used_memory_rss'] / 1e6:.0f} MB resident",
                end="",
            )


@pytest.fixture(scope="module")
def baseline(kept):
    """From as many samples as a window has, spread over two years."""
    directory = DataDirectory.create(kept / "world")
    if not (directory.baseline / "baseline.json").exists():
        archive, settings, days = Archive(directory.archive), Settings(), []
        for number, _ in world.files_of(0, 15):
            day = world.FIRST_DAY - timedelta(5 * number + 20)
            reading = reading_of(world.samples_of(kept, number, day, flooded=False))
            entry = archive.add(Path(f"{number}"), reading, settings.screening, monitored=False)
            days.append((entry, day))
        build_from_archive(directory, world.BOX, days, settings)
        shutil.rmtree(directory.archive)
    return directory.baseline


@pytest.mark.parametrize("replicas", [1, 2], ids=["one", "two"])
def test_detection_over_all_land(kept, baseline, tmp_path, replicas):
    with monitoring(tmp_path) as monitor, ExitStack() as stack:
        shutil.copytree(baseline, monitor.directory.baseline)
        monitor.window.use_baseline(monitor.baseline.record.generation)
        detectors = []
        for name in [*["detector"] * replicas, "gridder"]:
            process, port = service(name, monitor, tmp_path / f"{name}{len(detectors)}.log")
            stack.enter_context(process).wait_for(lambda p=port: status_of(p, "/readyz") == 200)
            detectors += [process] * (name == "detector")

        peaks_mb = []

        def is_drained():
            time.sleep(0.08)  # Asking more often would take a part of a core.
            peaks_mb.append(sum(each.peak_mb for each in detectors))  # Workers end with a pass.
            return monitor.window.progress().is_drained

        def mapping(put, day):
            """How long the maps and events take after samples arrive, and the tiles mapped."""
            held, before = BatchGroup("hold", 1, None), monitor.maps.summaries(day)
            monitor.window.expect([held])
            put()
            began = time.perf_counter()
            monitor.window.stop_expecting(held)
            eventually(is_drained, 1800)
            seconds, after = time.perf_counter() - began, monitor.maps.summaries(day)
            return f"{sum(before.get(t) != after[t] for t in after)} tiles in {seconds:.1f} s"

        *files, last = world.files_of(0, 15)
        day = last[1]
        whole = mapping(lambda: fill(monitor, kept, files), day)
        events = len(monitor.events.open_events())
        assert events > 50
        print(
            f"\n{replicas} detector(s): all land, {whole} "
            f"({sum(each.cpu_s for each in detectors):.0f} of CPU); {events} floods found; "
            f"{max(peaks_mb):.0f} MB; Redis with the map, "
            f"{monitor.state.redis.info('memory')['used_memory'] / 1e6:.0f} MB"
        )

        samples = world.samples_of(kept, *last, flooded=True)
        regional = samples[
            Grid.covering(Box.of(67, 25, 73, 28.5)).locate(samples.lat, samples.lon) >= 0
        ]
        for source, part in (("regional", regional), ("global", samples)):
            arrived = contributions_of([value for _, value in messages_of(source, day, part)])
            print(
                f"  after a {source} file, {mapping(lambda a=arrived: monitor.window.put(a), day)}"
            )
