import json

from typer.testing import CliRunner

from floodglint.common.errors import NotFoundError
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.ingest import FolderFile, WantedFile
from floodglint.services.cli.main import app


def test_failed_files_are_listed_and_can_be_queued_again(monitor, valkey):
    def files(*arguments):
        variables = {"FLOODGLINT_REDIS_URL": valkey.url, "FLOODGLINT_NAMESPACE": state.namespace}
        where = ["--data-dir", str(monitor.directory.path)]
        return CliRunner().invoke(app, ["files", *where, *arguments], env=variables)

    state = monitor.state
    assert files("--json").stdout == "[]\n"
    ledger, origin = Ledger(state), FolderFile(path="", stamp=(0, 0, 0))
    ledger.offer(
        [WantedFile(id=n, name=f"{n}.nc", day=None, origin=origin, settings_hash="") for n in "abc"]
    )
    ledger.fail(ledger.claim("b"), "is cut short", None)
    ledger.fail(ledger.claim("c"), "503", 60)

    failed, waiting, queued = files().stdout.splitlines()
    assert failed == "failed    b.nc  is cut short (1 attempt)"
    assert waiting.startswith("waiting   c.nc  503 (1 attempt, next at 20")
    assert queued == "queued    a.nc"
    assert isinstance(files("--retry", "d.nc").exception, NotFoundError)

    assert "Queued 1 failed file again" in files("--retry", "b.nc").stderr
    states = {each["name"]: each["state"] for each in json.loads(files("--json").stdout)}
    assert states == {"a.nc": "queued", "b.nc": "queued", "c.nc": "waiting"}
