"""Who receives alerts. No answer holds a receiver's URL, or a secret that was given to us."""

from fastapi import APIRouter, Request, Response

from floodglint.schemas.deliveries import Outcome
from floodglint.schemas.replies import SubscriptionList
from floodglint.schemas.subscriptions import NewSubscription, SubscriptionRequest, SubscriptionView
from floodglint.services.api.backend import Served

router = APIRouter(tags=["subscriptions"])


@router.get("/v1/subscriptions")
def list_subscriptions(backend: Served) -> SubscriptionList:
    """Every subscription, however it was made."""
    return SubscriptionList(subscriptions=backend.manager.subscriptions())


@router.post("/v1/subscriptions", status_code=201)
def subscribe(
    request: Request, response: Response, backend: Served, wanted: SubscriptionRequest
) -> NewSubscription:
    """Subscribe to the floods that stand and all that follow. The URL must be public."""
    made = backend.manager.subscribe(wanted, trusted=False)
    response.headers["location"] = f"{backend.base_url(request)}/v1/subscriptions/{made.id}"
    return made


@router.get("/v1/subscriptions/{subscription_id}")
def get_subscription(backend: Served, subscription_id: str) -> SubscriptionView:
    """One subscription."""
    return backend.manager.subscription(subscription_id)


@router.delete("/v1/subscriptions/{subscription_id}", status_code=204)
def unsubscribe(backend: Served, subscription_id: str) -> None:
    """Forget a subscription, with whatever has not been delivered to it."""
    backend.manager.remove(subscription_id)


@router.post("/v1/subscriptions/{subscription_id}/test")
def send_test_alert(backend: Served, subscription_id: str) -> Outcome:
    """Post a made-up alert now, once, and tell how the receiver answered."""
    return backend.manager.test(subscription_id)


@router.post("/v1/subscriptions/{subscription_id}/enable")
def enable_subscription(backend: Served, subscription_id: str) -> SubscriptionView:
    """Let a disabled subscription go on from where it stopped."""
    return backend.manager.enable(subscription_id)
