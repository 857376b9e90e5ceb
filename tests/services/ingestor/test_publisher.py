"""A day that is large enough to be sent in several shares."""

from datetime import date

import numpy as np
import pytest

from floodglint.common.bus.interface import Topic
from floodglint.common.errors import RetryableError
from floodglint.common.formats.batches import decode_batches
from floodglint.common.formats.inputs import Reading
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.maps import Mode
from floodglint.schemas.screening import Screening
from floodglint.services.ingestor.publisher import Publisher

COUNT = 80_000


@pytest.fixture
def entry(monitor, tmp_path):
    random = np.random.default_rng(0)
    samples = Samples.of(
        time=np.datetime64(date(2022, 9, 4), "ms") + np.arange(COUNT),
        lat=random.uniform(-10, 10, COUNT),
        lon=random.uniform(0, 50, COUNT),
        sr_db=150,
        track_id=np.arange(COUNT),
    )
    reading = Reading(samples, COUNT, {}, None)
    return monitor.archive.add(tmp_path / "a.csv", reading, Screening(), monitored=True)


def test_every_part_and_sample_is_sent_once(monitor, entry):
    Publisher(monitor, Mode.SIMULATED).publish([entry])
    messages = monitor.bus.consumer(Topic.SAMPLES, "test").poll(1000, 0)
    parts, samples = decode_batches(message.value for message in messages)
    assert sorted((each.part, each.parts) for each, _ in parts) == [(n, 40) for n in range(40)]
    np.testing.assert_array_equal(np.sort(samples.track_id), np.arange(COUNT))


@pytest.mark.parametrize("lost_part", [0, 20, 39])
def test_a_share_that_fails_is_reported_and_still_expected(monitor, entry, monkeypatch, lost_part):
    def publish(_topic, messages):
        parts, _ = decode_batches(value for _, value in messages)
        assert len(parts) < 20
        if lost_part in [header.part for header, _ in parts]:
            raise RetryableError("the bus is away")

    monkeypatch.setattr(monitor.bus, "publish", publish)
    with pytest.raises(RetryableError):
        Publisher(monitor, Mode.SIMULATED).publish([entry])
    assert [group.source for group in monitor.window.expected()] == [entry.source]
