"""The API as a service: a listening socket, and uvicorn on a thread of its own."""

import socket
import threading
from collections.abc import Callable, Mapping
from typing import Final

import uvicorn

from floodglint.common.errors import PermanentError, SettingsError
from floodglint.common.runtime.monitor import Monitor
from floodglint.services.api.app import create_app

_GRACE_S: Final = 2
"""How long requests in flight have to finish at a stop."""

_MAX_CONNECTIONS: Final = 1000


class Api:
    name = "api"

    def __init__(
        self, monitor: Monitor, *, outages: Callable[[], Mapping[str, str]] = dict
    ) -> None:
        """Listen at once, so that a port in use is found before anything else starts.

        `outages` names the services of this process that cannot work just now, with the cause.
        """
        config = uvicorn.Config(
            create_app(monitor, outages),
            # Unlike httptools, h11 limits the size of a request's headers.
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            limit_concurrency=_MAX_CONNECTIONS,
            timeout_graceful_shutdown=_GRACE_S,
        )
        self._server = uvicorn.Server(config)
        self._socket = _listen(monitor.settings.api.host, monitor.settings.api.port)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), name="uvicorn", daemon=True
        )
        self.url = _url(*self._socket.getsockname()[:2])
        """Where a browser on this machine finds the web map, with no slash at the end."""

    def step(self) -> None:
        if self._thread.ident is None:
            self._thread.start()
        self._thread.join(0.1)
        if not self._thread.is_alive():
            raise PermanentError("the HTTP server has stopped; the log above says why")

    def close(self) -> None:
        self._server.should_exit = True
        if self._thread.is_alive():
            self._thread.join(_GRACE_S + 1)
        self._socket.close()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # asyncio turns Nagle's algorithm off only if the protocol is named. Left on, it holds the body
    # of each answer back for 40 ms.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise SettingsError(
            f"cannot listen on {host}:{port} ({error.strerror}); choose another --port or api.host"
        ) from None
    return listener


def _url(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
