"""`floodglint regions`: what a data directory watches."""

from typing import Annotated

from floodglint.services.cli import console
from floodglint.services.cli.options import DataDir, box_option, parse_box


def regions(
    forget: Annotated[
        str | None,
        box_option("--forget", "Stop watching this region. Its floods end, and its data stays."),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """List the regions that a data directory remembers. `--bbox` on other commands adds them.

    Example: floodglint regions --forget=67,25,73,28.5
    """
    from floodglint.common.config import load_settings
    from floodglint.common.store.directory import DataDirectory

    settings = load_settings(data_dir=data_dir)
    if forget is not None:
        from floodglint.common.runtime.logs import start_logging
        from floodglint.services.monitor.regions import forget_region

        start_logging(settings.log_format or "text", "warning")
        forget_region(settings, parse_box(forget), console.TERMINAL)
    for region in DataDirectory.open(settings.data_dir).regions:
        print(region)
