"""`subscriptions` and `deliveries`, called in this process as a user would call them."""

import json
import shutil

import pytest
from typer.testing import CliRunner

from floodglint.common.errors import FloodglintError
from floodglint.schemas.box import Box
from floodglint.services.cli.main import app
from tests.support.alerts import notifying, raise_alert
from tests.support.command import floodglint
from tests.support.receiver import SECRET, Receiver
from tests.support.servers import eventually
from tests.support.small_flood import BBOX

NAME = "[bold]Sindh[/] سنڌ"


@pytest.fixture
def run(monitor, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLOODGLINT_DATA_DIR", str(monitor.settings.data_dir))
    monkeypatch.setenv("FLOODGLINT_REDIS_URL", monitor.settings.redis_url.get_secret_value())
    monkeypatch.setenv("FLOODGLINT_NAMESPACE", monitor.settings.namespace)
    return lambda *words, **options: CliRunner().invoke(
        app, words, catch_exceptions=False, **options
    )


def test_add_test_list_and_remove(run, monitor):
    monitor.directory.remember(Box.of(90, 23, 91, 24))
    with Receiver() as receiver:
        added = run(
            *("subscriptions", "add", NAME, "-", "--bbox=67,25,70,28.5", "--min-area-km2", "1500"),
            input=receiver.url + "\n",
        )
        assert "outside what is watched, which is 90,23,91,24" in added.stderr
        with pytest.raises(FloodglintError, match="401 Unauthorized"):
            run("subscriptions", "test", NAME)
        receiver.secret = added.stdout.split()[-1]
        assert "which answered 204" in run("subscriptions", "test", NAME).stdout
        with pytest.raises(FloodglintError, match="already a subscription named"):
            run("subscriptions", "add", NAME, receiver.url)

    subscription_id = added.stdout.split()[0]
    assert run("subscriptions", "list").stdout == (
        f"{subscription_id}  command   {NAME}: json to http://127.0.0.1:{receiver.port}; "
        "live floods in 67,25,70,28.5; from 1,500 km²\n"
    )
    run("subscriptions", "remove", subscription_id)
    assert json.loads(run("subscriptions", "list", "--json").stdout) == []


def test_failed_deliveries_are_listed_and_resent(run, monitor, tmp_path):
    (tmp_path / "secret").write_text(SECRET + "\r\n", "utf-8-sig")
    with Receiver(answer=500) as receiver, notifying(monitor, notify={"retry_for_s": 0}) as sender:
        added = run("subscriptions", "add", "ops", receiver.url, "--secret-file", "secret")
        assert SECRET not in added.output
        raise_alert(monitor, "a")
        raise_alert(monitor, "b")
        eventually(sender.is_settled)
        first, second = run("deliveries", "list", "--subscription", "ops").stdout.splitlines()
        assert "failed   event a to ops, 3 attempts" in first
        assert first.endswith("500 Internal Server Error")

        receiver.answer = 200
        assert run("deliveries", "resend").exit_code == 2
        run("deliveries", "resend", second.split()[0])
        assert receiver.wait_for(1)[0].id == "b1"
        assert "Queued 1 alert " in run("deliveries", "resend", "--failed").stdout
        eventually(sender.is_settled)
    assert json.loads(run("deliveries", "list", "--json").stdout) == []


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["add", "x", "https://a.test", "--format", "xml"], "'json', 'cap', 'slack', 'email'"),
        (["add", "x", "https://a.test", "--min-confidence", "80"], "less than or equal to 1"),
        (["add", "https://a.test", "x"], "url: a URL is like"),
        (["enable", "nobody"], "no subscription 'nobody'"),
    ],
)
def test_mistakes_get_one_line(run, words, complaint):
    with pytest.raises(FloodglintError, match=complaint) as raised:
        run("subscriptions", *words)
    assert "\n" not in str(raised.value)


def test_districts_that_can_match_no_flood_are_warned_of(run, monitor):
    monitor.directory.remember(Box.of(67, 25, 73, 28.5))
    names = ["sindh", "PK-BA", "Sindhh", "Punjab", "Punjab, Pakistan", "Pakistan", "Sylhet"]
    options = [*(f"--district={name}" for name in names), "--min-people=10000"]
    added = run("subscriptions", "add", "x", "https://a.test", *options)
    assert "floods in sindh or PK-BA or " in added.stdout
    assert "from 10,000 people" in added.stdout
    said = " ".join(added.stderr.split()).split("warning: ")[1:]
    advice = ["did you mean Sindh", "give the code", "give 'PK-PB'", "a country", "is outside"]
    for warning, words in zip(said, advice, strict=True):
        assert words in warning


@pytest.mark.parametrize("command", ["run", "replay"])
def test_a_webhook_takes_the_kind_of_its_command(small_flood, tmp_path, command):
    (tmp_path / "in").mkdir()
    shutil.copy(min(small_flood.files.rglob("*.nc")), tmp_path / "in")
    source = ["--once", "--watch=in"] if command == "run" else ["in"]
    with Receiver() as receiver:
        floodglint(command, *source, BBOX, "--webhook", receiver.url, "--kind=all", cwd=tmp_path)
    (listed,) = json.loads(floodglint("subscriptions", "list", "--json", cwd=tmp_path).stdout)
    assert listed["kinds"] == ["unusual", "seasonal"]
