"""`read_events`: a monitor's floods as GeoJSON."""

from contextlib import closing
from typing import Any

from floodglint.common.errors import SettingsError
from floodglint.schemas.alerts import KindChoice
from floodglint.services.verbs.arguments import PathLike
from floodglint.services.verbs.monitors import monitor_at


def read_events(
    data_dir_or_url: PathLike, *, kind: str = "unusual", token: str | None = None
) -> list[dict[str, Any]]:
    """Every flood event, newest first, as GeoJSON features in longitude and latitude.

    `geopandas.GeoDataFrame.from_features(events, crs=4326)` makes a table of them. `kind` is
    "unusual", "seasonal" or "all". `token` is that of a private API.
    """
    if kind not in tuple(KindChoice):
        raise SettingsError(f"{kind!r} is no kind; choose from {', '.join(KindChoice)}")
    with closing(monitor_at(data_dir_or_url, token)) as monitor:
        return list(monitor.events(KindChoice(kind)))
