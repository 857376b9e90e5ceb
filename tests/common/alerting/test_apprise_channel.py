"""E-mail against a real SMTP server. What goes to chat services is caught before it leaves."""

import io
import json
import logging
import re
import socket
import ssl
import subprocess
import sys
import threading
from contextlib import suppress
from html import unescape

import pytest
import requests
import trustme
from pydantic import ValidationError

from floodglint.common.alerting.apprise_attempt import attempt
from floodglint.common.alerting.apprise_channel import AppriseChannel
from floodglint.common.alerting.messages import Message, Messages
from floodglint.common.alerting.readable import Readable
from floodglint.common.alerting.records import record_of
from floodglint.common.errors import SettingsError
from floodglint.schemas.subscriptions import Format, Origin, Subscription, SubscriptionRequest
from floodglint.services.api.subscription_manager import SubscriptionManager
from tests.support.alerts import alert, notifying, raise_alert
from tests.support.mailbox import PASSWORD, Mailbox
from tests.support.servers import eventually

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")

TEXT = "<b>سنڌ</b> & @everyone <@1> <at>x</at> *a* [b](https://c.test) {{DATE(1)}}"
LINK = "https://floods.test/#event=a_b&date=2022-09-03"
TEAMS = (
    "https://a1.b2.environment.api.powerplatform.com:443/powerautomate/automations/direct/"
    "workflows/abc123/triggers/manual/paths/invoke?api-version=1&sv=1.0&sig=secret-sig"
)
CHATS = {
    Format.TEAMS: TEAMS,
    Format.DISCORD: "https://discord.com/api/webhooks/1234/secret-token",
    Format.TELEGRAM: "tgram://1234:secret-token/-5678",
}
HELLO = Message("a1", "text/html", b"<p>Hello</p>", "Hello")


@pytest.fixture
def intercepted(monkeypatch):
    """Takes the place of the network, and answers with its `status`."""

    class Requests(list):
        status = 200

    def send(_, request, **options):
        caught.append(request)
        response = requests.Response()
        response.status_code, response.raw = caught.status, io.BytesIO(b"{}")
        return response

    caught = Requests()
    monkeypatch.setattr(requests.Session, "send", send)
    return caught


def chat(service, description=TEXT):
    words = Readable(f"Flood in {TEXT}", description, "Open the map", LINK, "Sent to ops")
    media_type, body = words.written_for(service)
    message = Message("a1", media_type, body.encode(), words.subject)
    return attempt(**AppriseChannel(service, CHATS[service], 5).request(message))


def test_email_keeps_its_order_through_a_refusal_and_shows_no_secret(monitor, caplog):
    caplog.set_level(logging.DEBUG, "floodglint")
    with Mailbox() as mailbox:
        mailbox.refusals.append(f"451 Later, {PASSWORD}")
        tables = [{"name": TEXT, "url": mailbox.url}]
        with notifying(monitor, subscriptions=tables, notify={"timeout_s": 120}) as notifier:
            raise_alert(monitor, "a")
            raise_alert(monitor, "a", "ended")
            eventually(notifier.is_settled)
    started, ended = mailbox.messages
    assert started["subject"].startswith("New flood")
    assert ended["subject"].endswith("has ended")
    assert started["to"] == "duty@example.org"
    html, plain = (started.get_body([kind]).get_content() for kind in ("html", "plain"))
    assert "<b>" not in html
    assert TEXT in unescape(html)
    assert TEXT in plain
    assert "/#event=a&date=" in plain
    assert "the mail server answered 451" in caplog.text
    assert PASSWORD not in f"{caplog.text} {SubscriptionManager(monitor).subscriptions()}"


def test_mailtos_checks_the_certificate_and_names_a_wrong_password(tmp_path, monkeypatch):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    subject = Readable("Flood\r\nBcc: x@example.org", "", "", "", "").subject

    def send(url):
        return attempt("email", url, subject, "<p>Hello</p>", "html", 60)

    with Mailbox(tls) as mailbox:
        assert "certificate is not trusted" in send(mailbox.url)["cause"]
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert "user or password (535)" in send(mailbox.url.replace(PASSWORD, "x"))["cause"]
        assert send(mailbox.url) == {"delivered": True}
    (message,) = mailbox.messages
    assert (message["subject"], message["bcc"]) == ("Flood Bcc: x@example.org", None)


def test_a_server_that_never_finishes_its_greeting_is_hung_up_on():
    def dribble():
        with suppress(OSError), server.accept()[0] as client:
            while not stopping.wait(0.05):
                client.sendall(b"220-wait\r\n")

    stopping = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=dribble, daemon=True).start()
        url = f"mailto://127.0.0.1:{server.getsockname()[1]}?from=a@example.org"
        outcome = AppriseChannel(Format.EMAIL, url, 3).send(HELLO)
        stopping.set()
    assert (outcome.delivered, outcome.cause) == (False, "no answer within 3 s")


def test_teams_is_sent_a_card_without_mentions_links_or_images_of_others(intercepted):
    assert chat(Format.TEAMS) == {"delivered": True}
    (request,) = intercepted
    assert request.url.startswith(TEAMS.partition("?")[0])
    assert "sig=secret-sig" in request.url
    card = json.loads(request.body)["attachments"][0]["content"]
    (block,) = card["body"]
    assert block["wrap"]
    assert "entities" not in card["msteams"]
    check_markdown(block["text"])


def test_discord_is_sent_text_without_mentions_or_links_of_others(intercepted):
    assert chat(Format.DISCORD) == {"delivered": True}
    (request,) = intercepted
    assert request.url == CHATS[Format.DISCORD]
    assert set(json.loads(request.body)) == {"content", "tts", "wait"}
    check_markdown(json.loads(request.body)["content"])


def check_markdown(text):
    headline, description, link, _ = text.split("\n\n")
    assert link == f"[Open the map]({LINK})"
    assert not re.search(r"@\w|<[\w/@]|\]\(|://|\{\{|(?<!\\)\*", headline[2:-2] + description)
    assert description.replace("\u200b", "").replace("\\", "") == TEXT


def test_telegram_is_sent_only_our_own_tags(intercepted):
    assert chat(Format.TELEGRAM) == {"delivered": True}
    (request,) = intercepted
    assert request.url == "https://api.telegram.org/bot1234:secret-token/sendMessage"
    sent = json.loads(request.body)
    assert (sent["chat_id"], sent["parse_mode"]) == (-5678, "HTML")
    assert re.findall("<.*?>", sent["text"]) == ["<b>", "</b>", "<i>", "</i>"]
    assert "@everyone" not in sent["text"]
    lines = unescape(sent["text"]).replace("\u200b", "").splitlines()
    assert lines[1:3] == [TEXT, f"Open the map: {LINK}"]


@pytest.mark.parametrize(
    ("service", "field", "most"), [("discord", "content", 2000), ("telegram", "text", 4096)]
)
def test_a_long_description_is_cut_and_the_link_stays(intercepted, service, field, most):
    chat(Format(service), "a *flood* " * 900)
    text = json.loads(intercepted[0].body)[field]
    assert most - 200 < len(text) <= most
    assert LINK in unescape(text)


@pytest.mark.parametrize("service", CHATS)
def test_a_refusal_gives_its_status_and_nothing_is_logged(intercepted, service, caplog):
    caplog.set_level(logging.DEBUG)
    intercepted.status = 404
    refusal = {"delivered": False, "status": 404, "cause": "the receiver answered 404"}
    assert chat(service) == refusal
    assert "secret" not in caplog.text


@pytest.mark.parametrize(("service", "url"), CHATS.items())
def test_only_the_operator_may_subscribe_and_only_the_scheme_is_shown(monitor, service, url):
    record = record_of(Subscription(name="x", url=url, format=service), Origin.COMMAND, "x")
    assert record.receiver in ("https://…", "tgram://…")
    messages = Messages(monitor.settings, monitor.events)
    assert b"New flood" in messages.for_subscriber(record, alert(), is_first=True).body
    with pytest.raises(ValidationError, match=r"only the operator|a URL is like"):
        SubscriptionRequest(name="x", url=url, format=service)


@pytest.mark.parametrize(
    ("fields", "advice"),
    [
        ({"url": "tgram://1234:secret-token"}, "tgram://BOT_TOKEN/CHAT_ID"),
        ({"url": "tgram://1234:"}, "tgram://BOT_TOKEN/CHAT_ID"),
        ({"url": "mailto://me:secret-word@example.org?to=nobody"}, "to=ADDRESS"),
        ({"url": "https://a.test/secret-path", "format": "teams"}, "Workflows webhook"),
        ({"url": TEAMS, "format": "discord"}, "discord://ID/TOKEN"),
        ({"url": "msteams://secret-a/b/c"}, "retired"),
        ({"url": "discord://1/secret-token", "format": "cap"}, "takes the format discord"),
        ({"url": "sns://secret-key"}, "or it starts with mailto://"),
    ],
)
def test_a_url_of_no_use_is_refused_and_not_repeated(fields, advice, caplog):
    with pytest.raises((SettingsError, ValidationError)) as raised:
        record_of(Subscription(name="x", **fields), Origin.COMMAND, "x")
    error = raised.value
    said = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
    assert advice in said
    assert "secret-" not in said + caplog.text


def test_a_notifier_does_not_load_apprise_until_it_is_needed():
    code = "import sys, floodglint.services.notifier.service; sys.exit('apprise' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
