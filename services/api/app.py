"""The routes put together, each behind the access rule that it needs."""

from collections.abc import Callable, Mapping

from fastapi import Depends, FastAPI

from floodglint.common.errors import SettingsError
from floodglint.common.runtime.monitor import Monitor
from floodglint.services.api import access, problems
from floodglint.services.api.backend import Backend, check_store
from floodglint.services.api.middleware import RequestMiddleware, allow_origins
from floodglint.services.api.openapi import StableNamesApp
from floodglint.services.api.routes import (
    alerts,
    deliveries,
    events,
    health,
    maps,
    point,
    report,
    stac,
    status,
    subscriptions,
    tiles,
    web,
    wmts,
)

_DESCRIPTION = """Flood maps and alerts from NASA's CYGNSS satellites.

A map covers a window of 15 days, and is named by the last. Answers tell that window and the age of
its data, in `freshness` and in the `Floodglint-*` headers. Errors are `application/problem+json`.
"""


def create_app(monitor: Monitor, outages: Callable[[], Mapping[str, str]] = dict) -> FastAPI:
    settings = monitor.settings
    if settings.api.private and not settings.api_token:
        raise SettingsError("api.private needs a token to ask for; set FLOODGLINT_API_TOKEN")
    app = StableNamesApp(
        title="floodglint",
        version="1",
        description=_DESCRIPTION,
        # FastAPI's own pages load their scripts from another site.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses=problems.DOCUMENTED,
        exception_handlers=problems.HANDLERS,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.backend = Backend(monitor, outages)
    app.add_middleware(RequestMiddleware, basemap_url=settings.api.basemap_url)
    if settings.api.cors_origins:
        allow_origins(app, settings.api.cors_origins)

    reading = [Depends(access.may_read)] if settings.api.private else []
    for module in (tiles, point, status, maps, report, events, alerts, stac, wmts):
        app.include_router(module.router, dependencies=[*reading, Depends(check_store)])
    for module in (subscriptions, deliveries):
        app.include_router(
            module.router, dependencies=[Depends(access.may_manage), Depends(check_store)]
        )
    app.include_router(health.metrics, dependencies=reading)
    app.include_router(health.router)
    app.include_router(web.router)
    return app
