import base64

import httpx
import pytest

from floodglint.services.ingestor.podaac.checks import check_credentials
from floodglint.services.ingestor.podaac.client import Podaac
from floodglint.services.ingestor.podaac.credentials import Credentials
from floodglint.services.ingestor.podaac.errors import LicenceError, LoginError, UnavailableError
from floodglint.services.simulator.podaac import Fault
from tests.support.podaac import settings_for


@pytest.fixture(autouse=True)
def _one_file(stand_in, files):
    stand_in.add(files.small())


def write_netrc(tmp_path, stand_in, password=None, machine="machine 127.0.0.1"):
    entry = f"{machine} login {stand_in.username} password {password or stand_in.password}\n"
    (tmp_path / "netrc").write_text(entry)


def sent(stand_in, header):
    return {(r.host, r.headers[header]) for r in stand_in.requests() if header in r.headers}


def test_the_token_goes_to_the_archive_alone_and_one_byte_proves_it(stand_in, tmp_path, files):
    write_netrc(tmp_path, stand_in, machine="default")
    assert files.small().name in check_credentials(settings_for(stand_in, tmp_path))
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


def test_a_netrc_entry_stands_in_for_a_token_that_has_run_out(stand_in, tmp_path):
    write_netrc(tmp_path, stand_in)
    check_credentials(settings_for(stand_in, tmp_path, earthdata_token="run-out"))
    assert stand_in.served_bytes() == 1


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
