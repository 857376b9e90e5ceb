"""One attempt through Apprise. It runs as a process of its own, which can be ended on time.

The request comes as JSON on standard input, so that no URL shows among the arguments. The fields of
an Outcome go to standard output. Only Apprise is loaded, and only when it is needed.
"""

import json
import logging
import math
import re
import signal
import smtplib
import socket
import ssl
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Final

_PLUGINS: Final = {
    "email": "NotifyEmail",
    "teams": "NotifyWorkflows",
    "discord": "NotifyDiscord",
    "telegram": "NotifyTelegram",
}


def plugin_for(service: str, url: str) -> Any:
    """None unless the URL is one of this service, and says whom to send to. Nothing is sent."""
    from apprise import Apprise, AppriseAsset

    # Without images, which readers would load from Apprise's own site.
    asset = AppriseAsset(app_id="floodglint", app_url="", image_url_mask="", image_url_logo="")
    try:
        with _log_withheld():
            plugin = Apprise.instantiate(url, asset=asset)
    except Exception:  # Its parsers raise whatever a malformed URL leads them to.
        return None
    # Without a chat, Telegram's plugin would send to whoever last wrote to the bot.
    is_addressed = getattr(plugin, "targets", True) and not getattr(plugin, "invalid_targets", ())
    return plugin if type(plugin).__name__ == _PLUGINS[service] and is_addressed else None


def attempt(
    service: str, url: str, title: str, body: str, markup: str, timeout_s: float
) -> dict[str, Any]:
    if (plugin := plugin_for(service, url)) is None:
        return {"delivered": False, "cause": "Apprise cannot use the URL"}
    plugin.socket_connect_timeout = plugin.socket_read_timeout = timeout_s
    with _log_withheld() as failure:
        if plugin.notify(body=body, title=title, body_format=markup):
            return {"delivered": True}
    cause = failure.cause or "the service did not take the message"
    return {"delivered": False, "cause": cause, "status": failure.status}


class _Failure(logging.Filter):
    """Apprise tells why it failed only in its log, whose words may hold secrets."""

    cause: str | None = None
    status: int | None = None

    def filter(self, record: logging.LogRecord) -> bool:
        if error := sys.exception():
            self.cause = self.cause or _cause(error)
        elif record.levelno >= logging.WARNING and (
            found := re.search(r"error=(\d{3})\.$", record.getMessage())
        ):
            self.cause, self.status = f"the receiver answered {found[1]}", int(found[1])
        return False


@contextmanager
def _log_withheld() -> Iterator[_Failure]:
    failure, log = _Failure(), logging.getLogger("apprise")
    log.setLevel(logging.DEBUG)
    log.addFilter(failure)
    try:
        yield failure
    finally:
        log.removeFilter(failure)


def _cause(error: BaseException) -> str:
    match error:
        case smtplib.SMTPAuthenticationError():
            return f"the mail server refused the user or password ({error.smtp_code})"
        case smtplib.SMTPRecipientsRefused():
            code, _ = next(iter(error.recipients.values()))
            return f"the mail server refused a recipient ({code})"
        case smtplib.SMTPResponseException():
            return f"the mail server answered {error.smtp_code}"
        case smtplib.SMTPNotSupportedError():
            return "the mail server does not offer the STARTTLS or the login that the URL asks for"
        case socket.gaierror():
            return "the host's name was not found"
        case ssl.SSLCertVerificationError():
            return "the receiver's certificate is not trusted, has expired or is for another name"
        case ConnectionRefusedError():
            return "the connection was refused"
    inner = error.__cause__ or error.__context__
    return _cause(inner) if inner else f"the connection failed ({type(error).__name__})"


if __name__ == "__main__":
    request = json.load(sys.stdin)
    signal.alarm(math.ceil(request["timeout_s"]))  # In case the notifier is killed meanwhile.
    json.dump(attempt(**request), sys.stdout)
