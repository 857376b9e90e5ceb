"""A change in the monitor's own condition, in plain words."""

from typing import Final

from floodglint.common.alerting.links import Links
from floodglint.common.phrases import duration
from floodglint.schemas.conditions import Condition, ConditionChange, MonitorData, MonitorPayload

_HEADLINES: Final = {
    Condition.STALE_FEED: ("no new data is arriving", "new data is arriving again"),
    Condition.REFUSED_CREDENTIALS: (
        "NASA refuses the credentials",
        "NASA accepts the credentials again",
    ),
    Condition.EXPIRING_TOKEN: (
        "the Earthdata token must be renewed",
        "the Earthdata token no longer needs renewing",
    ),
    Condition.NO_BASELINE: ("a region has no baseline", "every region has a baseline"),
    Condition.FULL_DISK: ("the disk is full", "the disk has room again"),
}


def monitor_payload(change: ConditionChange, links: Links, *, is_test: bool) -> MonitorPayload:
    came, went = _HEADLINES[change.condition]
    since = f"{change.since:%Y-%m-%d at %H:%M} UTC"
    if change.is_degraded:
        headline = f"Flood monitor degraded: {came}"
        description = f"This was first noticed on {since}. {change.cause}"
    else:
        headline = f"Flood monitor recovered: {went}"
        lasted = duration((change.at - change.since).total_seconds())
        description = f"The fault that was first noticed on {since} ended after {lasted}."
    data = MonitorData(
        message_id=change.id,
        condition=change.condition,
        since=change.since,
        headline="[Test] " * is_test + headline,
        description=description,
        is_test=is_test,
        status_url=f"{links.base}/v1/status",
    )
    return MonitorPayload(
        type="monitor.degraded" if change.is_degraded else "monitor.recovered",
        timestamp=change.at,
        data=data,
    )
