"""`/healthz`, `/readyz` and `/metrics` for a service that has no HTTP server of its own."""

import json
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from floodglint.common.errors import SettingsError
from floodglint.schemas.operations import HealthSettings


@contextmanager
def serving_health(
    settings: HealthSettings, outages: Callable[[], Mapping[str, str]]
) -> Iterator[None]:
    """`outages` names the services that cannot work just now, each with the cause."""
    if settings.port is None:
        yield
        return

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, content_type, body = _answer(self.path.partition("?")[0], outages())
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            """A probe every few seconds is not news."""

    try:
        server = ThreadingHTTPServer((settings.host, settings.port), Handler)
    except OSError as error:
        raise SettingsError(
            f"cannot listen on {settings.host}:{settings.port} ({error.strerror}); "
            "give each service on a machine its own health.port"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def _answer(path: str, outages: Mapping[str, str]) -> tuple[int, str, bytes]:
    if path == "/metrics":
        return 200, CONTENT_TYPE_LATEST, generate_latest()
    if path == "/healthz" or (path == "/readyz" and not outages):
        return 200, "application/json", b'{"status": "ok"}'
    if path == "/readyz":
        causes = "; ".join(f"{name}: {cause}" for name, cause in outages.items())
        status, title, detail = 503, "Service Unavailable", causes
    else:
        status, title, detail = 404, "Not Found", "there are only /healthz, /readyz and /metrics"
    problem = {"type": "about:blank", "title": title, "status": status, "detail": detail}
    return status, "application/problem+json", json.dumps(problem).encode()
