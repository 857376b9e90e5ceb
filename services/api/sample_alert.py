"""The made-up alert that tests a subscription."""

import secrets
from datetime import datetime
from typing import Final

from floodglint.schemas.alerts import Alert, AlertData
from floodglint.schemas.box import Box
from floodglint.schemas.events import AlertType, Change
from floodglint.schemas.maps import Mode
from floodglint.schemas.window import window_start

_ANYWHERE: Final = Box.of(67.5, 26.5, 68, 27)
_AREA_KM2: Final = 1000.0


def sample_alert(box: Box | None, now: datetime) -> Alert:
    """A simulated flood in the subscriber's own area, with an id that no receiver has seen."""
    box, now, token = box or _ANYWHERE, now.replace(microsecond=0), secrets.token_hex(12)
    lon = (box.west + box.width_deg / 2 + 180) % 360 - 180
    data = AlertData(
        event_id=f"test-{token[:8]}",
        change=Change.STARTED,
        started=now.date(),
        window_start=window_start(now.date()),
        window_end=now.date(),
        newest_observation=now.date(),
        flooded_km2=_AREA_KM2,
        area_km2=_AREA_KM2,
        peak_flooded_km2=_AREA_KM2,
        peak_area_km2=_AREA_KM2,
        bbox=box,
        centroid=(lon, (box.south + box.north) / 2),
        confidence=0.5,
        evidence=("sr", "phpr"),
        mode=Mode.SIMULATED,
        is_open=True,
        alert_id=f"test_{token}",
        sequence=1,
        issued_at=now,
    )
    return Alert(type=AlertType.STARTED, timestamp=now, data=data)
