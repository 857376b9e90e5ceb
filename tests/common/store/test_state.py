"""Real servers that are up, but cannot do the work."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
import redis

from floodglint.common.bus.interface import Topic
from floodglint.common.bus.streams import StreamsBus
from floodglint.common.errors import RetryableError, SettingsError
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.state import Script, State
from floodglint.schemas.settings import Settings
from floodglint.services.monitor.hosting import host_of
from tests.support.proxy import Proxy
from tests.support.servers import Valkey, eventually, free_port


@pytest.fixture
def server(tmp_path):
    with Valkey(tmp_path / "primary", "--enable-debug-command", "local") as server:
        yield server


@pytest.fixture
def admin(server):
    with redis.Redis.from_url(server.url, protocol=2, socket_timeout=120) as client:
        yield client


def writes(state):
    """One of each way to write."""
    script = Script(state, "return redis.call('SET', KEYS[1], ARGV[1])")

    def piped(transaction):
        with state.redis.pipeline(transaction) as pipeline:
            pipeline.set("plain", 1)
            pipeline.execute()

    def piped_script():
        with state.redis.pipeline() as pipeline:
            script("value", keys=["scripted"], pipeline=pipeline)
            pipeline.execute()

    return [
        lambda: state.redis.set("plain", 1),
        lambda: script("value", keys=["scripted"]),
        lambda: piped(True),
        lambda: piped(False),
        piped_script,
    ]


@contextmanager
def orphaned(admin, serves_reads="yes"):
    admin.config_set("replica-serve-stale-data", serves_reads)
    admin.replicaof("127.0.0.1", 0)
    yield
    admin.replicaof("NO", "ONE")


@contextmanager
def configured(admin, name, value):
    admin.config_set(name, value)
    yield
    admin.config_set(name, 0)


def until_refused(admin):
    def is_refused():
        try:
            admin.dbsize()
        except (redis.ResponseError, redis.BusyLoadingError):
            return True
        return False

    eventually(is_refused)


@contextmanager
def busy(admin):
    admin.config_set("busy-reply-threshold", 10)
    with ThreadPoolExecutor() as pool:
        pool.submit(admin.eval, "while true do end", 0)
        until_refused(admin)
        try:
            yield
        finally:
            admin.script_kill()


@contextmanager
def loading(admin):
    admin.mset({f"key{n}": bytes(range(256)) * 8 for n in range(5000)})
    admin.config_set("rdbcompression", "no", "loading-process-events-interval-bytes", 1024)
    admin.config_set("key-load-delay", 10_000)
    with ThreadPoolExecutor() as pool:
        pool.submit(admin.execute_command, "DEBUG", "RELOAD")
        until_refused(admin)
        try:
            yield
        finally:
            admin.config_set("key-load-delay", 0)


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        (orphaned, "is a read-only replica"),
        (lambda admin: orphaned(admin, "no"), "is a (read-only replica|replica without its)"),
        (lambda admin: configured(admin, "min-replicas-to-write", 1), "has fewer replicas"),
        (lambda admin: configured(admin, "maxmemory", 1), "is out of memory"),
        (busy, "is busy with a script"),
        (loading, "is loading its data"),
    ],
    ids=["READONLY", "MASTERDOWN", "NOREPLICAS", "OOM", "BUSY", "LOADING"],
)
def test_a_refusal_is_an_outage_with_its_cause(server, admin, trouble, cause):
    with closing(State(server.url, "test")) as state:
        with trouble(admin):
            for write in writes(state):
                with pytest.raises(RetryableError, match=f"{server.port} {cause}"):
                    write()
        for write in writes(state):
            write()
    assert admin.mget("plain", "scripted") == [b"1", b"value"]


def test_a_replica_that_serves_no_stale_reads_is_an_outage(server, admin):
    with orphaned(admin, "no"), pytest.raises(RetryableError, match="replica without its primary"):
        State(server.url, "test").check_format()


def test_our_own_mistake_is_not_taken_for_an_outage(state):
    state.redis.set(state.key("BUSY"), 1)
    with state.redis.pipeline() as pipeline, pytest.raises(redis.ResponseError, match="WRONGTYPE"):
        pipeline.lpush(state.key("BUSY"), "LOADING").execute()


def test_a_cluster_is_refused_for_good(tmp_path):
    options = "--cluster-enabled", "yes", "--cluster-port", str(free_port())
    with Valkey(tmp_path, *options) as node, pytest.raises(SettingsError, match="Redis Cluster"):
        State(node.url, "test").check_format()


def test_a_demotion_during_a_blocking_read_is_an_outage(server, admin):
    consumer = StreamsBus(State(server.url, "test")).consumer(Topic.TILES, "group")
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(consumer.poll, 1, 25)
        eventually(lambda: admin.info()["blocked_clients"])
        with orphaned(admin):
            assert isinstance(waiting.exception(), RetryableError)


def test_after_a_failover_a_host_is_unready_until_it_has_reached_the_new_primary(
    server, admin, tmp_path
):
    with Valkey(tmp_path / "promoted") as promoted, Proxy() as address:
        address.open(server.port)
        url = f"redis://127.0.0.1:{address.port}"
        settings = Settings(data_dir=tmp_path / "data", redis_url=url)
        with (
            Monitor.connect(settings, DataDirectory.create(settings.data_dir)) as monitor,
            host_of(monitor, threading.Event(), []) as host,
        ):
            eventually(lambda: not host.causes())
            admin.replicaof("127.0.0.1", promoted.port)
            eventually(lambda: "read-only replica" in host.causes().get("store", ""))
            address.upstream_port = promoted.port
            eventually(lambda: not host.causes())
            monitor.state.redis.set("after", 1)
        assert redis.Redis.from_url(promoted.url).get("after") == b"1"


def test_a_user_who_may_not_run_a_scripts_command_is_named_as_the_cause(tmp_path):
    with Valkey(tmp_path) as server, server.client() as client:
        client.execute_command("ACL", "SETUSER", "default", "-xinfo")
        with closing(State(server.url, "test")) as state:
            bus = StreamsBus(state)
            bus.publish(Topic.TILES, [("key", b"value")])
            consumer = bus.consumer(Topic.TILES, "group")
            with pytest.raises(SettingsError, match="refused the user in redis_url"):
                consumer.commit(consumer.poll(1, 1))
