"""A real webhook receiver on loopback, which verifies what it is sent and can be made to fail."""

import base64
import json
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

from tests.support.servers import eventually

SECRET = "whsec_" + base64.b64encode(b"a key that is only for the tests").decode()


@dataclass(frozen=True)
class Answer:
    """A status with headers. The constants below are the ways of giving no proper answer."""

    status: int
    headers: dict = field(default_factory=dict)
    body: bytes = b""


STALL = "stall"
"""Take the request, and say nothing until `release` is called."""
DRIBBLE = "dribble"
"""Send headers a byte at a time, and never finish them."""
ENDLESS = "endless"
"""Answer 200 with a body that never ends."""
HANG_UP = "hang up"


@dataclass(frozen=True)
class Request:
    path: str
    headers: dict
    body: bytes
    is_verified: bool
    is_accepted: bool
    time: float
    """When it came, by the monotonic clock."""

    @property
    def id(self):
        return self.headers["webhook-id"]

    @property
    def json(self):
        return json.loads(self.body)


class Receiver:
    """Use it as a context manager. What `standardwebhooks` does not verify is answered with 401.

    It gives the answers queued by `answer_next`, and then `answer`. Each is a status, an Answer,
    or one of the constants above.
    """

    def __init__(self, secret=SECRET, *, answer=204, port=0, tls=None):
        self.secret, self.answer = secret, answer
        self.requests = []
        """Every attempt, in the order of arrival."""
        self._queued = deque()
        self._released = threading.Event()
        self._server = _Server(("127.0.0.1", port), _Handler)
        self._server.receiver = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_address[1]
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}/hook"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.release()
        self._server.shutdown()
        self._server.server_close()

    def answer_next(self, *answers):
        self._queued.extend(answers)

    def release(self):
        """Hang up on the requests that are being stalled."""
        released, self._released = self._released, threading.Event()
        released.set()

    @property
    def accepted(self):
        """The requests that were verified and answered with 2xx, repeats included."""
        return [request for request in self.requests if request.is_accepted]

    @property
    def alerts(self):
        """The JSON bodies that were accepted, each id once, as a careful receiver keeps them."""
        return list({request.id: request.json for request in self.accepted}.values())

    def wait_for(self, count):
        """Wait until so many different messages are accepted, and return `accepted`."""
        eventually(lambda: len({request.id for request in self.accepted}) >= count)
        return self.accepted

    def _take(self, path, headers, body):
        try:
            Webhook(self.secret).verify(body, headers, json_parse=False)
        except WebhookVerificationError:
            is_verified, answer = False, 401
        else:
            is_verified, answer = True, self._queued.popleft() if self._queued else self.answer
        answer = Answer(answer) if isinstance(answer, int) else answer
        is_accepted = answer == ENDLESS or (
            isinstance(answer, Answer) and answer.status // 100 == 2
        )
        released = self._released
        self.requests.append(
            Request(path, headers, body, is_verified, is_accepted, time.monotonic())
        )
        return answer, released


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        headers = {name.lower(): value for name, value in self.headers.items()}
        answer, released = self.server.receiver._take(self.path, headers, body)
        with suppress(OSError):  # The sender may have given up, or been killed.
            if isinstance(answer, Answer):
                self.send_response(answer.status)
                for name, value in ({"content-length": len(answer.body)} | answer.headers).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(answer.body)
            elif answer == STALL:
                released.wait()
            elif answer in (DRIBBLE, ENDLESS):
                start = b"x-slow: " if answer == DRIBBLE else b"\r\n"
                self.wfile.write(b"HTTP/1.1 200 OK\r\n" + start)
                while not released.wait(0.02):
                    self.wfile.write(b"x")

    def log_message(self, *_):
        pass
