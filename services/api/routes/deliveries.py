"""Alerts that have not reached their subscribers."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from floodglint.schemas.replies import DeliveryPage, Resent
from floodglint.services.api.backend import Served
from floodglint.services.api.parameters import Limit, Start

router = APIRouter(tags=["subscriptions"])

_Only = Annotated[str | None, Query(description="Only those of this subscription.")]


@router.get("/v1/deliveries")
def list_deliveries(
    request: Request,
    backend: Served,
    subscription_id: _Only = None,
    failed: Annotated[bool, Query(description="Only those that were given up on.")] = False,
    start: Start = 0,
    limit: Limit = 100,
) -> DeliveryPage:
    """What has not been delivered: first what has failed, then what is still being tried."""
    deliveries, end = backend.manager.deliveries(subscription_id, failed_only=failed), start + limit
    return DeliveryPage(
        total=len(deliveries),
        deliveries=deliveries[start:end],
        next=backend.next_page(request, start=end) if end < len(deliveries) else None,
    )


@router.post("/v1/deliveries/resend", status_code=202)
def resend_failed(backend: Served, subscription_id: _Only = None) -> Resent:
    """Have the notifier try again all that have failed, except to disabled subscriptions."""
    return Resent(resent=backend.manager.resend_failed(subscription_id))


@router.post("/v1/deliveries/{delivery_id}/resend", status_code=202)
def resend(backend: Served, delivery_id: str) -> Resent:
    """Have the notifier try a failed or waiting delivery now."""
    backend.manager.resend(delivery_id)
    return Resent(resent=1)
