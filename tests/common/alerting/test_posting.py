"""Single attempts against a real receiver."""

import base64
import os
import socket
import ssl
import threading
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
import trustme

from floodglint.common.alerting import posting
from floodglint.common.alerting.messages import Message
from floodglint.schemas.subscriptions import NotifySettings, Origin, signing_key
from tests.support.receiver import DRIBBLE, ENDLESS, HANG_UP, SECRET, STALL, Answer, Receiver


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def post(url, origin=Origin.COMMAND, timeout_s=60):
    message = Message("a1", "application/json", '{"area": "1 km²"}'.encode())
    settings = NotifySettings(timeout_s=timeout_s)
    return posting.post(url, message, signing_key(SECRET), origin, settings)


def answered(answer, **options):
    with Receiver(answer=answer) as receiver:
        return post(receiver.url, **options)


@pytest.mark.parametrize("answer", [200, 202, 299, ENDLESS])
def test_any_2xx_is_success_whatever_the_body(answer):
    assert answered(answer).delivered


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (Answer(301, {"location": "/elsewhere"}), "redirects are not followed"),
        (404, "the receiver answered 404 Not Found"),
        (599, "the receiver answered 599"),
        (HANG_UP, "hung up"),
    ],
)
def test_failures_name_their_cause(answer, cause):
    outcome = answered(answer)
    assert not outcome.delivered
    assert cause in outcome.cause


def test_the_start_of_a_refusal_is_read_only_for_the_operator():
    refusal = Answer(404, body=b"\x1b[1mCannot\nPOST /hook/hunter2 " + b"x" * 10**6)
    with Receiver(answer=refusal) as receiver:
        outcome = post(receiver.url + "/hunter2")
        settings = NotifySettings(allow_private_urls=True)
        message = Message("a1", "application/json", b"{}")
        strangers = posting.post(receiver.url, message, signing_key(SECRET), Origin.API, settings)
    assert outcome.answer == "[1mCannot POST /hook/… ".ljust(200, "x")
    assert (strangers.status, strangers.answer) == (404, None)


def test_a_refusal_that_breaks_off_keeps_its_status():
    outcome = answered(Answer(400, {"content-length": "99"}, b"no such"))
    assert (outcome.status, outcome.answer) == (400, "no such")


@pytest.mark.parametrize("answer", [STALL, DRIBBLE])
def test_the_deadline_is_for_the_whole_attempt(answer):
    assert answered(answer, timeout_s=0.3).cause == "no answer within 0.3 s"


@pytest.mark.parametrize("origin", [Origin.API, Origin.COMMAND])
def test_the_deadline_covers_a_look_up_that_hangs(monkeypatch, origin):
    ended = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: ended.wait() and [])
    try:
        assert post("http://hooks.test", origin, timeout_s=0.1).cause == "no answer within 0.1 s"
    finally:
        ended.set()


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("9" * 400, 86_400),
        ("Wed, 21 Oct 2015 07:28:00 GMT", 0),
        ("-5", None),
        ("nan", None),
        ("soon", None),
    ],
)
def test_retry_after(header, seconds):
    assert answered(Answer(503, {"retry-after": header})).retry_after_s == seconds


def test_retry_after_as_a_date():
    header = format_datetime(datetime.now(UTC) + timedelta(hours=2), usegmt=True)
    assert 7000 < answered(Answer(429, {"retry-after": header})).retry_after_s <= 7200


def test_a_guarded_post_keeps_the_name_for_tls_and_http(monkeypatch, tmp_path):
    """The test's own receiver stands in for a public host, so the address check is lifted."""
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *a, **k: resolve("127.0.0.1", *a, **k))
    monkeypatch.setattr(posting, "check_addresses", lambda _: None)
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("hooks.test").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")

    with Receiver(tls=tls) as receiver:
        url = f"https://user:pass@hooks.test:{receiver.port}/in?a=1"
        assert "certificate is not trusted" in post(url, Origin.API).cause
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert "certificate" in post(url.replace("hooks", "other"), Origin.API).cause
        assert post(url, Origin.API).delivered
    (request,) = receiver.requests
    assert (request.path, request.headers["host"]) == ("/in?a=1", f"hooks.test:{receiver.port}")
    assert request.headers["authorization"] == f"Basic {base64.b64encode(b'user:pass').decode()}"


def test_a_socks_proxy_matters_only_where_it_would_be_used(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("all_proxy", "socks://me:hunter2@127.0.0.1:1")
    assert post("http://hooks.test/in").cause == (
        "all_proxy is not the address of an HTTP proxy; set it to one, or unset it"
    )
    with Receiver() as proxy:
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{proxy.port}")
        assert post("http://hooks.test/in").delivered
    assert proxy.requests[0].path == "http://hooks.test/in"
