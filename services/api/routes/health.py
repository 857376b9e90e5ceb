"""Probes and metrics, for whatever runs the service."""

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from floodglint.common.errors import FloodglintError, RetryableError
from floodglint.schemas.replies import Health
from floodglint.services.api.backend import Served
from floodglint.services.api.paths import without_folders

router = APIRouter(tags=["monitor"])
metrics = APIRouter(tags=["monitor"])


@router.get("/healthz")
async def get_health() -> Health:
    """The process is alive, whatever the state of Redis."""
    return Health()


@router.get("/readyz")
def get_readiness(backend: Served) -> Health:
    """Redis answers, and every service of this process can work. Otherwise 503, with the causes."""
    outages = dict(backend.outages())
    try:
        backend.check_store()
    except FloodglintError as error:
        outages["api"] = str(error)
    if outages:
        causes = "; ".join(f"{name}: {cause}" for name, cause in outages.items())
        raise RetryableError(without_folders(causes))
    return Health()


@metrics.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_metrics() -> Response:
    """For Prometheus."""
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)
