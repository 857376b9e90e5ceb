"""How the monitor is doing."""

from datetime import UTC, datetime

from fastapi import APIRouter, Response

from floodglint.common.runtime.status import status_of
from floodglint.schemas.status import Status
from floodglint.services.api.answers import freshness_headers
from floodglint.services.api.backend import Served
from floodglint.services.api.paths import without_folders

router = APIRouter(tags=["monitor"])


@router.get("/v1/status")
def get_status(response: Response, backend: Served) -> Status:
    """The latest map and its age, the baseline, the feed, deliveries, and what needs attention."""
    # It tells the time, so it is never the same twice.
    response.headers.update({"cache-control": "no-store", **freshness_headers(backend.freshness())})
    status = status_of(backend.monitor, datetime.now(UTC))
    return Status.model_validate(without_folders(status.model_dump(mode="json")))
