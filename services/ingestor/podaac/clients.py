"""HTTP clients by the environment's proxy and certificate variables."""

import os
import threading

import httpx

from floodglint.common.errors import SettingsError
from floodglint.common.formats.http import proxy_for


class Clients:
    """One for each proxy, made when an address needs it.

    By itself httpx would prepare every proxy that is set, and fail on one that it never uses.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._by_proxy: dict[tuple[str, str] | None, httpx.Client] = {}

    def reaching(self, url: httpx.URL) -> httpx.Client:
        proxy = proxy_for(str(url))
        with self._lock:
            if proxy not in self._by_proxy:
                self._by_proxy[proxy] = _client(*proxy or ("", None))
            return self._by_proxy[proxy]

    def close(self) -> None:
        with self._lock:
            for client in self._by_proxy.values():
                client.close()


def _client(variable: str, proxy: str | None) -> httpx.Client:
    try:
        authorities = httpx.create_ssl_context()
    except OSError as error:
        raise SettingsError(
            f"SSL_CERT_FILE names {os.environ.get('SSL_CERT_FILE')}, which is not a readable PEM "
            f"file of certificates ({error.strerror})"
        ) from None
    try:
        return httpx.Client(proxy=proxy, verify=authorities, trust_env=False)
    except (ImportError, ValueError, httpx.InvalidURL):  # Their words may quote its password.
        raise SettingsError(
            f"{variable} is not the address of an HTTP proxy; set https_proxy to one, such as "
            f"http://HOST:PORT, or unset {variable}"
        ) from None
