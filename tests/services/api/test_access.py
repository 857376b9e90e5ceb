import re

import pytest

from floodglint.common.errors import SettingsError
from tests.support.api import BEARER, TOKEN, detail, serving

pytestmark = pytest.mark.xdist_group("api")

MANAGED = ("/v1/subscriptions", "/v1/deliveries")


def is_managing(method, path):
    """A STAC search is a POST that only reads."""
    return (method != "get" and path != "/stac/search") or path.startswith(MANAGED)


def operations(client):
    """Every documented route, so that a new one cannot be left unguarded."""
    paths = client.get("/openapi.json").json()["paths"]
    found = [(method, re.sub(r"\{\w+\}", "1", path)) for path in paths for method in paths[path]]
    assert len(found) > 20
    return found


def test_with_no_token_set_nothing_can_be_managed(client):
    for method, path in operations(client):
        if is_managing(method, path):
            for headers in ({}, BEARER):
                response = client.request(method, path, headers=headers)
                assert "FLOODGLINT_API_TOKEN" in detail(response, 403), path


def test_managing_needs_the_token_as_a_bearer_and_reading_does_not(replayed):
    with serving(replayed, api_token=TOKEN) as client:
        for method, path in operations(client):
            status = client.request(method, path).status_code
            assert (status == 401) == is_managing(method, path), path
        for wrong in (TOKEN[:-1], TOKEN + "x", TOKEN.upper(), "é"):
            headers = {"Authorization": f"Bearer {wrong}".encode()}
            response = client.get("/v1/subscriptions", headers=headers)
            assert "not the API token" in detail(response, 401)
            assert response.headers["www-authenticate"].startswith("Bearer")
        assert client.get("/v1/subscriptions", auth=("", TOKEN)).status_code == 401
        assert client.get("/v1/subscriptions", headers=BEARER).status_code == 200


def test_a_private_api_shows_nothing_but_its_health_and_its_pages(replayed):
    tile = "/v1/tiles/flood_class/latest/0/0/0.png"
    with serving(replayed, api_token=TOKEN, api={"private": True}) as client:
        open_paths = [p for m, p in operations(client) if client.request(m, p).status_code != 401]
        assert open_paths == ["/healthz", "/readyz"]
        assert client.get("/").status_code == client.get("/docs").status_code == 200

        assert client.get(tile, headers=BEARER).status_code == 200
        assert client.get(tile, auth=("qgis", TOKEN)).status_code == 200
        assert client.get(tile, auth=(TOKEN, "wrong")).status_code == 401
        assert client.get(tile, headers={"Authorization": b"Basic \xe9"}).status_code == 401


def test_a_private_api_will_not_start_without_a_token(monitor):
    with pytest.raises(SettingsError, match="FLOODGLINT_API_TOKEN"):
        serving(monitor, api={"private": True}).__enter__()
