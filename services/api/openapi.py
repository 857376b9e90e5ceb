"""The OpenAPI document, with its components under the names that generated clients know."""

import json
from typing import Any, Final

from fastapi import FastAPI

_MAP_FORMAT: Final = "floodglint__services__api__routes__maps__Format"
_FORMAT_IN_REQUESTS: Final = "floodglint__schemas__subscriptions__Format"
_FORMAT_IN_REPLIES: Final = "Format-Output"


class StableNamesApp(FastAPI):
    """FastAPI names a component after its class. Three are published under other names."""

    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            self.openapi_schema = _with_published_names(super().openapi())
        return self.openapi_schema


def _with_published_names(document: dict[str, Any]) -> dict[str, Any]:
    schemas = document["components"]["schemas"]
    schemas[_MAP_FORMAT] = schemas.pop("MapFormat") | {"title": "Format"}
    schemas[_FORMAT_IN_REQUESTS] = schemas[_FORMAT_IN_REPLIES] = schemas.pop("Format")
    request = schemas["SubscriptionRequest"]
    schemas["SubscriptionRequest"] = _redirect(request, "Format", _FORMAT_IN_REQUESTS)
    return _redirect(_redirect(document, "Format", _FORMAT_IN_REPLIES), "MapFormat", _MAP_FORMAT)


def _redirect(part: dict[str, Any], old: str, new: str) -> dict[str, Any]:
    """A copy in which every reference to one component leads to another."""
    before, after = (f'"#/components/schemas/{name}"' for name in (old, new))
    copy: dict[str, Any] = json.loads(json.dumps(part).replace(before, after))
    return copy
