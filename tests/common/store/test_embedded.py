import os
import shutil
import signal
import subprocess
import sys

import pytest
import redis

from floodglint.common.errors import NewerFormatError, RetryableError, SettingsError
from floodglint.common.store.embedded import EmbeddedServer
from floodglint.common.store.state import State
from tests.support.servers import Valkey, eventually


def client(server):
    return State(server.url, "test").redis


def is_gone(server):
    try:
        return not client(server).ping()
    except RetryableError:
        return True


def test_the_last_user_stops_the_server_and_the_data_stays(tmp_path):
    with EmbeddedServer(tmp_path) as first:
        client(first).set("key", "value")
        second = EmbeddedServer(tmp_path).__enter__()
    assert client(second).get("key") == b"value"
    second.__exit__(None, None, None)
    assert is_gone(second)
    with EmbeddedServer(tmp_path) as third:
        assert client(third).get("key") == b"value"


def test_it_lets_nobody_in_without_the_password(tmp_path):
    with EmbeddedServer(tmp_path) as server:
        assert (tmp_path / "address").stat().st_mode & 0o077 == 0
        with pytest.raises(redis.AuthenticationError):
            redis.Redis.from_url("redis://" + server.url.partition("@")[2]).ping()


def test_a_killed_server_comes_back_with_every_write(tmp_path):
    with EmbeddedServer(tmp_path) as server:
        client(server).set("key", "value")
        os.kill(client(server).info()["process_id"], signal.SIGKILL)
        eventually(lambda: is_gone(server))
        eventually(lambda: server.ensure_running() or not is_gone(server))
        assert client(server).get("key") == b"value"


def test_the_server_of_a_killed_command_is_taken_over_and_stopped(tmp_path):
    killed = (
        "import os, pathlib, sys\n"
        "from floodglint.common.store.embedded import EmbeddedServer\n"
        "print(EmbeddedServer(pathlib.Path(sys.argv[1])).__enter__().url, flush=True)\n"
        "os.kill(os.getpid(), 9)"
    )
    url = subprocess.run([sys.executable, "-c", killed, tmp_path], capture_output=True).stdout
    with EmbeddedServer(tmp_path) as server:
        assert server.url == url.decode().strip()
    assert is_gone(server)


def test_a_copy_of_a_running_servers_folder_gets_its_own_server(tmp_path):
    with EmbeddedServer(tmp_path / "a") as original:
        client(original).set("key", "value")
        shutil.copytree(tmp_path / "a", tmp_path / "b")
        with EmbeddedServer(tmp_path / "b") as copy:
            assert client(copy).getdel("key") == b"value"
        assert client(original).get("key") == b"value"


def test_state_from_a_later_release_is_refused(state):
    state.check_format()
    state.redis.incr(state.key("format"))
    with pytest.raises(NewerFormatError, match="format version 3"):
        state.check_format()


def test_a_missing_database_or_permission_is_named(tmp_path):
    with Valkey(tmp_path) as server:
        client(server).execute_command("ACL SETUSER guest on >word +@all ~other:*")
        with pytest.raises(SettingsError, match="refused the user"):
            State(server.url.replace("//", "//guest:word@"), "test").check_format()
        with pytest.raises(SettingsError, match="has no database of the number"):
            State(f"redis://127.0.0.1:{server.port}/99", "test").check_format()


def test_a_wrong_password_is_named_and_not_shown(tmp_path):
    with Valkey(tmp_path, "--requirepass", "right") as server:
        State(server.url.replace("//", "//:right@"), "test").check_format()
        with pytest.raises(SettingsError, match="refused the password") as caught:
            State(server.url.replace("//", "//:hunter2@"), "test").check_format()
    assert "hunter2" not in str(caught.value)


def test_state_of_an_earlier_format_is_marked_so_that_its_release_refuses_it(state):
    state.redis.set(state.key("format"), 1)
    state.check_format()
    assert state.redis.get(state.key("format")) == b"2"
