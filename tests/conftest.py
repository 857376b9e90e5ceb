import os
import secrets

import pytest
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from tests.support.command import NOWHERE
from tests.support.servers import MockKafka, Tansu, Valkey

hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
hypothesis_settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_settings_of_the_developer(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("FLOODGLINT_", "EARTHDATA_"))]:
        monkeypatch.delenv(name)
    for name, value in NOWHERE.items():
        monkeypatch.setenv(name, value)


@pytest.fixture(scope="session")
def valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("valkey")) as server:
        yield server


@pytest.fixture(scope="session")
def tansu(tmp_path_factory):
    with Tansu(tmp_path_factory.mktemp("tansu")) as server:
        yield server


@pytest.fixture(scope="session")
def mock_kafka():
    with MockKafka() as cluster:
        yield cluster


@pytest.fixture
def namespace():
    """Keeps one test's keys and topics from another's."""
    return f"test-{secrets.token_hex(4)}"


@pytest.fixture
def state(valkey, namespace):
    from floodglint.common.store.state import State

    state = State(valkey.url, namespace)
    yield state
    state.close()


@pytest.fixture
def monitor(valkey, namespace, tmp_path):
    """An empty monitor on Redis Streams, with no region yet."""
    from floodglint.common.runtime.monitor import Monitor
    from floodglint.common.store.directory import DataDirectory
    from floodglint.schemas.settings import Settings

    settings = Settings(
        data_dir=tmp_path / "data",
        redis_url=valkey.url,
        namespace=namespace,
        cmr_url=NOWHERE["FLOODGLINT_CMR_URL"],
    )
    with Monitor.connect(settings, DataDirectory.create(settings.data_dir)) as monitor:
        yield monitor


@pytest.fixture(scope="session")
def small_flood(tmp_path_factory):
    from tests.support.small_flood import SmallFlood

    base = tmp_path_factory.getbasetemp()
    shared_by_workers = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    return SmallFlood.made_once(shared_by_workers / "small-flood")
