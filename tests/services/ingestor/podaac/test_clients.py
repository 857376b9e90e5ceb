"""The proxy and certificate variables."""

import os
import ssl

import httpx
import pytest
import trustme

from floodglint.common.errors import SettingsError
from floodglint.common.formats.http import proxy_for
from floodglint.services.ingestor.podaac.checks import check_catalogue
from floodglint.services.ingestor.podaac.clients import Clients
from floodglint.services.ingestor.podaac.errors import UnavailableError
from tests.support.podaac import settings_for
from tests.support.proxy import Proxy

ELSEWHERE = "https://archive.example.invalid/file"


@pytest.fixture(autouse=True)
def _no_proxy_of_the_developer(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)


@pytest.mark.parametrize("scheme", ["socks", "socks5"])
def test_a_socks_proxy_matters_only_where_it_applies(stand_in, tmp_path, monkeypatch, scheme):
    monkeypatch.setenv("all_proxy", f"{scheme}://me:hush@127.0.0.1:0")
    assert check_catalogue(settings_for(stand_in, tmp_path))[0].is_simulated
    with pytest.raises(SettingsError, match="all_proxy is not the address of an HTTP") as raised:
        Clients().reaching(httpx.URL(ELSEWHERE))
    assert "hush" not in str(raised.value)

    monkeypatch.setenv("HTTPS_PROXY", "127.0.0.1:0")
    assert proxy_for(ELSEWHERE) == ("https_proxy", "http://127.0.0.1:0")
    Clients().reaching(httpx.URL(ELSEWHERE)).close()
    monkeypatch.setenv("no_proxy", "other, .example.invalid")
    assert proxy_for(ELSEWHERE) is None


def test_a_certificate_error_names_the_variable_that_mends_it(stand_in, tmp_path, monkeypatch):
    signer, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    signer.issue_cert("127.0.0.1").configure_cert(context)
    with Proxy(context) as proxy:
        proxy.open(httpx.URL(stand_in.cmr_url).port)
        settings = settings_for(
            stand_in, tmp_path, cmr_url=f"https://127.0.0.1:{proxy.port}/search"
        )
        with pytest.raises(UnavailableError, match=r"certificate verify failed.*set SSL_CERT_FILE"):
            check_catalogue(settings)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        with pytest.raises(SettingsError, match=r"SSL_CERT_FILE names .*ca\.pem"):
            check_catalogue(settings)
        signer.cert_pem.write_to_path(tmp_path / "ca.pem")
        assert check_catalogue(settings)[0].is_simulated
