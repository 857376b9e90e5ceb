"""`floodglint rebuild`: the window from the archive, after Redis was lost."""

from datetime import date
from typing import Annotated

from floodglint.common.phrases import counted
from floodglint.services.cli import console
from floodglint.services.cli.options import DataDir, day_option


def rebuild(
    since: Annotated[
        date | None, day_option("--since", "Also make the maps and events from this day on again.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Restore the window and its map from the archive, without downloading anything.

    Example: floodglint rebuild --since 2022-07-01
    """
    from floodglint.common.config import load_settings
    from floodglint.common.runtime.logs import start_logging
    from floodglint.services.monitor.rebuild import rebuild_window

    settings = load_settings(data_dir=data_dir)
    start_logging(settings.log_format or "text", "warning")
    last, new_alerts = rebuild_window(settings, since=since, reporter=console.TERMINAL)
    past = f" with the maps and events from {since} on" if since else ""
    console.say(
        f"Restored the window that ends on {last}{past}, and raised {counted(new_alerts, 'alert')}."
    )
