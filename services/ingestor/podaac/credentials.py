"""An Earthdata token or password, and the one host that each may be sent to."""

import base64
import ipaddress
import netrc
import os
import re
from pathlib import Path
from typing import Final, TypeAlias

import httpx

from floodglint.schemas.settings import Settings
from floodglint.services.ingestor.podaac.errors import LoginError

UrlOrigin: TypeAlias = tuple[str, str, int | None]

_TOKEN: Final = re.compile(r"[!-~]+")


def origin_of(url: httpx.URL) -> UrlOrigin:
    return url.scheme, url.host, url.port


class Credentials:
    def __init__(self, settings: Settings) -> None:
        token = settings.earthdata_token.get_secret_value() if settings.earthdata_token else ""
        self._token = token.strip().removeprefix("Bearer ")
        self._login = httpx.URL(settings.ingest.login_url)

    def is_login(self, url: httpx.URL) -> bool:
        return origin_of(url) == origin_of(self._login)

    def header(self, url: httpx.URL, archive: httpx.URL) -> str | None:
        """The Authorization for one step on the way to a file that is listed at `archive`."""
        if self.is_login(url):
            if (account := self._account()) is None:
                raise self.refusal()
            value = "Basic " + base64.b64encode(account.encode()).decode()
        elif self._token and origin_of(url) == origin_of(archive):
            # The library's own complaint about a bad header would quote it.
            if not _TOKEN.fullmatch(self._token):
                raise LoginError("EARTHDATA_TOKEN holds a space or a stray character; copy it anew")
            value = f"Bearer {self._token}"
        else:
            return None
        if url.scheme != "https" and not _is_loopback(url.host):
            raise LoginError(f"{url.host} is reached without TLS, so it is sent no credentials")
        return value

    def refusal(self, sign: str = "") -> LoginError:
        """Why the login failed, as far as can be told, and what to do."""
        site = str(self._login).rstrip("/")
        if self._token:
            advice = (
                "the token was refused. One lasts 60 days: "
                f"generate another at {site} and set EARTHDATA_TOKEN"
            )
        elif self._account():
            advice = f"check the login and password of {self._login.host} in {_netrc_path()}"
        else:
            advice = (
                f"there are no credentials. Generate a token at {site} and set EARTHDATA_TOKEN, "
                f"or add the machine {self._login.host} to {_netrc_path()}"
            )
        return LoginError(f"the Earthdata login failed{f' ({sign})' if sign else ''}: {advice}")

    def _account(self) -> str | None:
        """Read each time, so that a mended file needs no restart. A `default` entry is not ours."""
        path = _netrc_path()
        try:
            entry = netrc.netrc(path).hosts.get(self._login.host)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise LoginError(f"{path} cannot be read: {error.strerror}") from None
        except (netrc.NetrcParseError, UnicodeError):  # Its message may quote a password.
            raise LoginError(
                f"{path} is not a netrc file; write: "
                f"machine {self._login.host} login NAME password PASSWORD"
            ) from None
        return f"{entry[0]}:{entry[2]}" if entry else None


def _netrc_path() -> Path:
    return Path(os.path.expanduser(os.environ.get("NETRC") or "~/.netrc"))  # noqa: PTH111 (no home)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
