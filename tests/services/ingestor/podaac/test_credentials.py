import base64
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from floodglint.services.ingestor.podaac.checks import check_credentials
from floodglint.services.ingestor.podaac.client import Podaac
from floodglint.services.ingestor.podaac.credentials import Credentials
from floodglint.services.ingestor.podaac.errors import LicenceError, LoginError, UnavailableError
from floodglint.services.ingestor.podaac.token import token_expiry
from floodglint.services.monitor.doctor import run_checks
from floodglint.services.simulator.podaac import Fault
from tests.support.podaac import settings_for


@pytest.fixture(autouse=True)
def _one_file(stand_in, files):
    stand_in.add(files.small())


def write_netrc(tmp_path, stand_in, password=None, machine="machine 127.0.0.1"):
    entry = f"{machine} login {stand_in.username} password {password or stand_in.password}\n"
    (tmp_path / "netrc").write_text(entry, encoding="utf-8")


def sent(stand_in, header):
    return {(r.host, r.headers[header]) for r in stand_in.requests() if header in r.headers}


def test_the_token_goes_to_the_archive_alone_and_one_byte_proves_it(stand_in, tmp_path, files):
    write_netrc(tmp_path, stand_in, machine="default")
    assert check_credentials(settings_for(stand_in, tmp_path)) == (files.small().name, False)
    assert sent(stand_in, "authorization") == {("archive", f"Bearer {stand_in.token}")}
    assert stand_in.served_bytes() == 1


def test_the_password_goes_to_the_login_host_alone_and_only_once(stand_in, tmp_path):
    write_netrc(tmp_path, stand_in)
    with Podaac(settings_for(stand_in, tmp_path, earthdata_token=None)) as podaac:
        granule = podaac.catalogue.newest()
        assert podaac.tag(granule) == podaac.tag(granule) == f'"{granule.checksum.value}"'
    basic = base64.b64encode(f"{stand_in.username}:{stand_in.password}".encode()).decode()
    assert sent(stand_in, "authorization") == {("login", f"Basic {basic}")}
    assert {host for host, _ in sent(stand_in, "cookie")} == {"archive"}
    assert len(stand_in.requests("login")) == 1


EXPIRIES = [Fault.TOKEN_EXPIRED, Fault.TOKEN_EXPIRED_400, Fault.TOKEN_EXPIRED_403]
LONG_AGO = datetime(2020, 2, 3, tzinfo=UTC)


@pytest.mark.parametrize(("fault", "status"), list(zip(EXPIRIES, (401, 400, 403), strict=True)))
def test_the_stand_in_relays_a_refusal_and_does_not_redirect(stand_in, tmp_path, fault, status):
    with Podaac(settings_for(stand_in, tmp_path)) as podaac:
        url = podaac.catalogue.newest().url
    stand_in.fail(fault)
    reply = httpx.get(url, headers={"Authorization": f"Bearer {stand_in.token}"}, trust_env=False)
    assert (reply.status_code, reply.json()["error"]) == (status, "token_expired")


@pytest.mark.parametrize("fault", EXPIRIES)
def test_the_password_takes_over_from_a_token_that_expires(stand_in, tmp_path, fault, caplog):
    write_netrc(tmp_path, stand_in)
    with Podaac(settings_for(stand_in, tmp_path)) as podaac:
        tag = podaac.tag(granule := podaac.catalogue.newest())
        stand_in.fail(fault)
        stand_in.forget_requests()
        assert podaac.tag(granule) == podaac.tag(granule) == tag
    assert sum("authorization" in r.headers for r in stand_in.requests("archive")) == 1
    assert len(stand_in.requests("login")) == 1
    assert caplog.text.count("the token was refused, so the password is tried") == 1


@pytest.mark.parametrize("fault", EXPIRIES)
@pytest.mark.parametrize("netrc", [None, "machine 127.0.0.1 login me password wrong", "junk"])
def test_an_expiry_is_never_blamed_on_the_file(stand_in, tmp_path, fault, netrc):
    if netrc:
        (tmp_path / "netrc").write_text(netrc)
    with Podaac(settings_for(stand_in, tmp_path)) as podaac:
        tag = podaac.tag(granule := podaac.catalogue.newest())
        stand_in.fail(fault, 1)
        with pytest.raises(LoginError, match="the token was refused") as raised:
            podaac.tag(granule)
        assert (str(tmp_path / "netrc") in str(raised.value)) == bool(netrc)
        assert podaac.tag(granule) == tag  # NASA erred, and the token gets another try.


def test_a_redirect_to_the_login_host_is_no_proof_against_a_token(stand_in, tmp_path):
    stand_in.fail(Fault.TOKEN_UNCHECKED, 1)
    assert not check_credentials(settings_for(stand_in, tmp_path)).is_token_refused
    stand_in.fail(Fault.TOKEN_UNCHECKED)
    with pytest.raises(UnavailableError, match="did not check the token"):
        check_credentials(settings_for(stand_in, tmp_path))
    write_netrc(tmp_path, stand_in)
    check_credentials(settings_for(stand_in, tmp_path))
    assert stand_in.served_bytes() == 2


@pytest.mark.parametrize("form", ['"{}"', "'{}'\r\n", '"Bearer {}"', "\u201c{}\u201d"])
def test_a_token_may_be_quoted(stand_in, tmp_path, form):
    check_credentials(settings_for(stand_in, tmp_path, earthdata_token=form.format(stand_in.token)))
    assert sent(stand_in, "authorization") == {("archive", f"Bearer {stand_in.token}")}


@pytest.mark.parametrize(("written", "logins"), [("a\\b", 1), ('"a\\b"', 1), ("a\\\\b", 2)])
def test_a_backslash_in_a_password_works_escaped_or_not(stand_in, tmp_path, written, logins):
    stand_in.set_password("a\\b")
    write_netrc(tmp_path, stand_in, written)
    settings = settings_for(stand_in, tmp_path, earthdata_token=stand_in.issue_token(LONG_AGO))
    assert check_credentials(settings).is_token_refused
    assert len(stand_in.requests("login")) == logins


@pytest.mark.parametrize(
    ("token", "expiry"),
    [
        ("e30.eyJleHAiOjE1ODA2ODgwMDB9.c2ln", LONG_AGO),  # {"exp":1580688000}
        ("e30.eyJleHAiOiJzb29uIn0.c2ln", None),  # {"exp":"soon"}
        ("e30.eyJleHAiOjFlOTl9.c2ln", None),  # {"exp":1e99}
        ("e30.e30.c2ln", None),
        ("a.é.c", None),
        ("opaque", None),
        (None, None),
    ],
)
def test_a_token_may_say_when_it_expires(stand_in, tmp_path, token, expiry):
    assert token_expiry(settings_for(stand_in, tmp_path, earthdata_token=token)) == expiry


@pytest.mark.parametrize(
    ("days", "has_password", "outcome", "words"),
    [
        (30, False, "ok", "the token expires on {:%Y-%m-%d}, in 30 days"),
        (6, False, "warning", "in 6 days; generate another"),
        (-1, False, "failed", "the token expired on {:%Y-%m-%d}"),
        (-1, True, "warning", "with the password, since the token was refused"),
    ],
)
def test_doctor_shows_when_the_token_expires(
    stand_in, tmp_path, monkeypatch, valkey, namespace, days, has_password, outcome, words
):
    expiry = datetime.now(UTC) + timedelta(days)
    own = {"FLOODGLINT_REDIS_URL": valkey.url, "FLOODGLINT_NAMESPACE": namespace}
    token = {"EARTHDATA_TOKEN": stand_in.issue_token(expiry)}
    for name, value in (stand_in.variables | own | token).items():
        monkeypatch.setenv(name, value)
    if has_password:
        write_netrc(tmp_path, stand_in)
    (found,) = (each for each in run_checks(tmp_path / "data") if each.check == "credentials")
    assert found.outcome == outcome
    assert words.format(expiry) in found.message


@pytest.mark.parametrize(
    ("token", "netrc", "advice"),
    [
        (None, None, "no credentials. Generate a token .* EARTHDATA_TOKEN"),
        (None, "default login rehearsal password hush-hush", "no credentials"),
        ("hush-hush", None, "token was refused. One lasts 60 days"),
        ("hush-hush\nmore", None, "stray character"),
        (None, "machine 127.0.0.1 login rehearsal password hush-hush", "check the login and pass"),
        (None, "machine 127.0.0.1 login me password my hush-hush", "not a netrc file"),
    ],
)
def test_bad_credentials_are_named_but_not_shown(stand_in, tmp_path, token, netrc, advice):
    if netrc:
        (tmp_path / "netrc").write_text(netrc)
    with pytest.raises(LoginError, match=advice) as raised:
        check_credentials(settings_for(stand_in, tmp_path, earthdata_token=token))
    assert "hush" not in str(raised.value)
    assert len(stand_in.requests("login")) <= 1


def test_an_unaccepted_licence_says_where_to_accept_it(stand_in, tmp_path):
    stand_in.fail(Fault.LICENCE)
    with pytest.raises(LicenceError, match=f"EULA.*accept its terms at {stand_in.login_url}/appr"):
        check_credentials(settings_for(stand_in, tmp_path))


def test_a_bare_403_blames_the_credentials_only_until_they_have_worked(stand_in, tmp_path):
    with Podaac(settings_for(stand_in, tmp_path)) as podaac:
        granule = podaac.catalogue.newest()
        stand_in.fail(Fault.FORBIDDEN, 1)
        with pytest.raises(LoginError, match="403"):
            podaac.tag(granule)
        podaac.tag(granule)
        stand_in.fail(Fault.FORBIDDEN)
        with pytest.raises(UnavailableError, match="403"):
            podaac.tag(granule)


def test_credentials_are_not_given_out_for_plain_http(stand_in, tmp_path):
    credentials = Credentials(settings_for(stand_in, tmp_path))
    plain, secure = httpx.URL("http://archive.invalid/a"), httpx.URL("https://archive.invalid/a")
    with pytest.raises(LoginError, match="without TLS"):
        credentials.header(plain, archive=plain)
    assert credentials.header(plain, archive=secure) is None
    assert credentials.header(secure, archive=secure) == f"Bearer {stand_in.token}"
