"""E-mail, Teams, Discord and Telegram, through Apprise."""

import json
import os
import signal
import subprocess
import sys
import threading
from dataclasses import dataclass, field
from typing import Any, Final

from floodglint.common.alerting import apprise_attempt
from floodglint.common.alerting.messages import Message
from floodglint.schemas.deliveries import Outcome
from floodglint.schemas.subscriptions import Format

_PROCESSES: Final = threading.BoundedSemaphore(8)
"""Bounds the memory that an alert to hundreds of subscribers takes."""


@dataclass(frozen=True)
class AppriseChannel:
    """Each attempt is a process, since Apprise limits each wait on a socket and not their sum.

    A thread could only be abandoned, and might then deliver an alert after a later one.
    """

    service: Format
    url: str = field(repr=False)
    timeout_s: float

    def send(self, message: Message) -> Outcome:
        if not _PROCESSES.acquire(timeout=self.timeout_s):
            return Outcome(delivered=False, cause="too many other messages were being sent")
        try:
            return self._run(self.request(message))
        except subprocess.TimeoutExpired:
            return self._timed_out()
        except OSError as error:
            return Outcome(delivered=False, cause=f"Apprise could not be run: {error.strerror}")
        finally:
            _PROCESSES.release()

    def request(self, message: Message) -> dict[str, Any]:
        """The arguments of `apprise_attempt.attempt`."""
        return {
            "service": self.service,
            "url": self.url,
            "title": message.subject if self.service is Format.EMAIL else "",
            "body": message.body.decode(),
            "markup": message.media_type.removeprefix("text/"),
            "timeout_s": self.timeout_s,
        }

    def _run(self, request: dict[str, Any]) -> Outcome:
        environment = dict(os.environ)
        if authorities := environment.get("SSL_CERT_FILE"):
            environment.setdefault("REQUESTS_CA_BUNDLE", authorities)
        done = subprocess.run(
            [sys.executable, "-P", apprise_attempt.__file__],
            input=json.dumps(request).encode(),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # A traceback could quote the URL.
            env=environment,
            timeout=self.timeout_s,
            start_new_session=True,  # Ctrl-C leaves it the notifier's moment to finish.
            check=False,
        )
        if done.returncode == -signal.SIGALRM:
            return self._timed_out()
        if done.returncode:
            return Outcome(delivered=False, cause=f"Apprise ended with status {done.returncode}")
        return Outcome.model_validate_json(done.stdout)

    def _timed_out(self) -> Outcome:
        return Outcome(delivered=False, cause=f"no answer within {self.timeout_s:g} s")
