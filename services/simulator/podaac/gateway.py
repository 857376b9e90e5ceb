"""The archive's front door and the login host, which between them hand out signed addresses."""

import base64
import secrets
from collections.abc import Callable
from typing import Final
from urllib.parse import quote, urlencode

from floodglint.services.simulator.podaac.faults import Fault, Faults
from floodglint.services.simulator.podaac.web import Reply, Request

FILES_PATH: Final = "/protected"

_FORM: Final = "<!DOCTYPE html><html><title>Earthdata Login</title><form></form></html>"


class Gateway:
    def __init__(self, faults: Faults, url_of: Callable[[str], str]) -> None:
        self._faults, self._url_of = faults, url_of
        self.token, self.password, self.signature, self._code, self._session = (
            f"stand-in-{secrets.token_hex(12)}" for _ in range(5)
        )
        self.username = "simulated"

    def archive(self, request: Request) -> Reply:
        name = request.name
        if request.path == "/login" and request.query.get("code") == self._code:
            back = f"{FILES_PATH}/{quote(request.query.get('state', ''))}"
            return Reply(302, {"Location": back, "Set-Cookie": f"session={self._session}; Path=/"})
        if self._faults.strikes(Fault.ARCHIVE_DOWN, name):
            return Reply.of(503, "<html>Service Unavailable</html>")
        if self._faults.strikes(Fault.LOGIN_PAGE, name):
            return Reply.of(200, _FORM)
        if self._faults.strikes(Fault.FORBIDDEN, name):
            return Reply.of(403, "<html>Forbidden</html>")
        if not (
            request.headers.get("authorization") == f"Bearer {self.token}"
            or request.headers.get("cookie") == f"session={self._session}"
        ):
            return self._redirect(302, "login", "/oauth/authorize", state=name)
        if self._faults.strikes(Fault.LICENCE, name):
            url = f"{self._url_of('login')}/approve_app?client_id=stand-in"
            return Reply.of(
                403, {"error_description": "EULA Acceptance Failure", "resolution_url": url}
            )
        return self._redirect(303, "storage", f"/{name}", Signature=self.signature)

    def login(self, request: Request) -> Reply:
        account = base64.b64encode(f"{self.username}:{self.password}".encode()).decode()
        if request.headers.get("authorization") != f"Basic {account}":
            return Reply.of(401, "HTTP Basic: Access denied.", {"WWW-Authenticate": "Basic"})
        state = request.query.get("state", "")
        return self._redirect(302, "archive", "/login", code=self._code, state=state)

    def _redirect(self, status: int, host: str, path: str, **query: str) -> Reply:
        return Reply(status, {"Location": f"{self._url_of(host)}{quote(path)}?{urlencode(query)}"})
