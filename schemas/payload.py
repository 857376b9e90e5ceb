"""The body of a JSON webhook: the stored alert, with what makes it readable by itself."""

from datetime import datetime

from floodglint.schemas.alerts import AlertData
from floodglint.schemas.base import Model
from floodglint.schemas.events import AlertType


class PayloadData(AlertData):
    description: str
    age_days: int
    """From the newest observation of the flood to the sending of this message."""
    is_first: bool
    """This subscription's first alert of this flood, which may be a `flood.updated`."""
    is_test: bool
    map_url: str
    event_url: str
    """The flood's outline in this window, and its history, as GeoJSON."""
    cap_url: str


class Payload(Model):
    type: AlertType
    timestamp: datetime
    data: PayloadData
