"""One service in a process of its own."""

from floodglint.common.store.directory import DataDirectory
from tests.support.command import floodglint
from tests.support.processes import Process, get, status_of
from tests.support.servers import Valkey, free_port


def test_an_ingestor_that_cannot_start_does_not_remember_its_box(valkey, namespace, tmp_path):
    result = floodglint(
        *("ingestor", "--bbox=67,25,68,26", "--since=2999-01-01", "--data-dir=data"),
        cwd=tmp_path,
        status=1,
        FLOODGLINT_REDIS_URL=valkey.url,
        FLOODGLINT_NAMESPACE=namespace,
    )
    assert "is in the future" in result.stderr
    assert DataDirectory.create(tmp_path / "data").regions == ()


def test_an_api_on_a_demoted_primary_is_unready_only_while_that_is_cut_off(tmp_path):
    port, data = free_port(), DataDirectory.create(tmp_path / "data").path
    arguments = ["api", f"--port={port}", f"--data-dir={data}"]
    with (
        Valkey(tmp_path / "old", durable=True) as old,
        Valkey(tmp_path / "new") as new,
        Process(arguments, tmp_path / "log", FLOODGLINT_REDIS_URL=old.url) as api,
        old.client() as admin,
    ):
        api.wait_for(lambda: status_of(port, "/readyz") == 200)
        admin.replicaof("127.0.0.1", 0)
        api.wait_for(lambda: "read-only replica" in get(port, "/readyz").text)
        assert status_of(port, "/readyz") == 503
        with new.client() as primary:
            primary.set("floodglint:format", admin.get("floodglint:format"))
        old.follow(new)
        assert status_of(port, "/readyz") == 200
