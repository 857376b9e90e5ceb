"""One attempt to post one message, within a deadline."""

import asyncio
import os
import re
import socket
import ssl
import threading
from contextlib import suppress
from functools import cache
from http import HTTPStatus
from typing import Final
from urllib.parse import unquote

import httpx

from floodglint.common.alerting.guard import check_addresses, is_plainly_private
from floodglint.common.alerting.messages import Message
from floodglint.common.alerting.signing import signed_headers
from floodglint.common.errors import SettingsError
from floodglint.common.formats.http import proxy_for, retry_after_s
from floodglint.schemas.deliveries import Outcome
from floodglint.schemas.subscriptions import NotifySettings, Origin

LONGEST_PAUSE_S: Final = 86_400.0

_NEXT_ADDRESS_S: Final = 3.0
"""How long an address may take to connect while the host has others to try."""

_ANSWER_CHARACTERS: Final = 200
_ANSWER_BYTES: Final = 4096
_ANSWER_S: Final = 1.0
"""How long the start of a refusal is waited for, once its headers have come."""

_LOADING: Final = threading.Lock()
"""Or the first alert would have each subscriber's thread load the authorities at once."""


def post(
    url: str, message: Message, key: bytes, origin: Origin, settings: NotifySettings
) -> Outcome:
    """Whatever the receiver does, this returns within `timeout_s`. Call it outside event loops."""
    guarded = origin is Origin.API and not settings.allow_private_urls
    headers = signed_headers(message, key) | {
        "user-agent": "floodglint",
        "accept-encoding": "identity",
    }
    # Not `asyncio.run`, which at its end would wait for a name look-up that has hung.
    loop = asyncio.new_event_loop()
    try:
        attempt = (
            _post_guarded(url, headers, message.body)
            if guarded
            else _post_trusted(url, headers, message.body, is_operators=origin is not Origin.API)
        )
        return loop.run_until_complete(asyncio.wait_for(attempt, settings.timeout_s))
    except TimeoutError:
        return Outcome(delivered=False, cause=f"no answer within {settings.timeout_s:g} s")
    except Exception as error:
        # A stranger's URL and answer reach deep into three libraries, which raise many kinds of
        # error. None of them may stop the alerts of other subscribers.
        return Outcome(delivered=False, cause=_cause(error))
    finally:
        loop.run_until_complete(loop.shutdown_asyncgens())
        loop.close()


async def _post_trusted(
    url: str, headers: dict[str, str], body: bytes, *, is_operators: bool
) -> Outcome:
    """The operator's proxy is used, except for hosts that it could not reach."""
    proxy = None if is_plainly_private(httpx.URL(url).host) else proxy_for(url)
    async with _client(*proxy or ()) as client:
        request = client.build_request("POST", url, headers=headers, content=body)
        return await _send(client, request, read_refusal=is_operators)


async def _post_guarded(url: str, headers: dict[str, str], body: bytes) -> Outcome:
    """Look the name up once, and connect to the very addresses that were checked.

    A second look-up, by the library or by a proxy, could be given another answer.
    """
    target = httpx.URL(url)
    host = target.raw_host.decode()
    found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    *others, last = addresses = list(dict.fromkeys(str(each[4][0]) for each in found))
    check_addresses(addresses)

    async with _client() as client:

        def request(address: str, connect_s: float | None) -> httpx.Request:
            return client.build_request(
                "POST",
                target.copy_with(host=address),
                headers=headers | {"host": target.netloc.decode()},
                content=body,
                timeout=httpx.Timeout(None, connect=connect_s),
                extensions={"sni_hostname": host},  # The certificate must be for the name.
            )

        for address in others:
            try:
                return await _send(client, request(address, _NEXT_ADDRESS_S))
            except (httpx.ConnectError, httpx.ConnectTimeout):
                continue
        return await _send(client, request(last, None))


def _client(variable: str = "", proxy: str | None = None) -> httpx.AsyncClient:
    """By itself httpx would prepare every proxy that is set, and fail on one that it never uses."""
    with _LOADING:
        authorities = _authorities(os.environ.get("SSL_CERT_FILE"))
    try:
        return httpx.AsyncClient(
            verify=authorities, proxy=proxy, trust_env=False, timeout=None, follow_redirects=False
        )
    except (ImportError, ValueError, httpx.InvalidURL):  # Their words may quote its password.
        raise SettingsError(
            f"{variable} is not the address of an HTTP proxy; set it to one, or unset it"
        ) from None


@cache
def _authorities(file: str | None) -> ssl.SSLContext:
    """Loading them costs more than a whole delivery."""
    return ssl.create_default_context(cafile=file) if file else httpx.create_ssl_context()


async def _send(
    client: httpx.AsyncClient, request: httpx.Request, *, read_refusal: bool = False
) -> Outcome:
    """The body is read only for the operator, or a stranger could fetch pages through us."""
    response, start = await client.send(request, stream=True), b""
    try:
        if read_refusal and not response.is_success:
            with suppress(TimeoutError, httpx.HTTPError):
                async with asyncio.timeout(_ANSWER_S):
                    async for chunk in response.aiter_raw():
                        if len(start := start + chunk) >= _ANSWER_BYTES:
                            break
    finally:
        await response.aclose()
    return _outcome(response, _quotable(start[:_ANSWER_BYTES], request.url))


def _quotable(answer: bytes, url: httpx.URL) -> str | None:
    """One short line. Servers often repeat the URL, whose longer parts may be secrets."""
    text = answer.decode(errors="replace")
    parts = re.split("[/?&=:]", f"{url.userinfo.decode()}/{url.raw_path.decode()}")
    for part in sorted({*parts, *map(unquote, parts)}, key=len, reverse=True):
        if len(part) > 4:
            text = text.replace(part, "…")
    printable = "".join(each if each.isprintable() else " " for each in text)
    return " ".join(printable.split())[:_ANSWER_CHARACTERS] or None


def _outcome(response: httpx.Response, answer: str | None) -> Outcome:
    status = response.status_code
    if response.is_success:
        return Outcome(delivered=True, status=status)
    cause = f"the receiver answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if HTTPStatus.MULTIPLE_CHOICES <= status < HTTPStatus.BAD_REQUEST:
        cause += "; redirects are not followed, so subscribe the final URL"
    pause_s = retry_after_s(response.headers.get("retry-after", ""), LONGEST_PAUSE_S)
    return Outcome(
        delivered=False, status=status, cause=cause, answer=answer, retry_after_s=pause_s
    )


def _cause(error: BaseException) -> str:
    """In our own words, since a library's may quote the URL or the receiver's bytes."""
    match error:
        case SettingsError():
            return str(error)
        case socket.gaierror():
            return "the host's name was not found"
        case ssl.SSLCertVerificationError():
            return "the receiver's certificate is not trusted, has expired or is for another name"
        case ssl.SSLError() if not isinstance(error, ssl.SSLWantReadError):
            return "TLS failed; check that the receiver speaks https"
        case ConnectionRefusedError():
            return "the connection was refused"
        case httpx.ProxyError():
            return "the proxy would not connect to the receiver"
        case httpx.RemoteProtocolError() | httpx.ReadError() | httpx.WriteError():
            return "the receiver hung up, or did not answer in HTTP"
        case BaseExceptionGroup():
            return _cause(error.exceptions[0])
        case OSError(errno=int(number)):
            return f"the connection failed: {os.strerror(number)}"
    inner = error.__cause__ or error.__context__
    return _cause(inner) if inner else f"the request failed ({type(error).__name__})"
