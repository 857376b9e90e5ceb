"""`floodglint ingestor`: one replica of the ingestor."""

from floodglint.services.cli.options import DataDir, Regions, Since, Watch


def ingestor(
    bbox: Regions = None, since: Since = None, watch: Watch = None, data_dir: DataDir = None
) -> None:
    """Run the ingestor alone: it polls PO.DAAC, and archives and publishes the samples.

    Example: FLOODGLINT_REDIS_URL=redis://redis:6379 floodglint ingestor --bbox=67,25,73,28.5
    """
    from floodglint.common.config import load_settings
    from floodglint.common.store.directory import DataDirectory
    from floodglint.schemas.maps import Mode
    from floodglint.services.ingestor.service import Ingestor
    from floodglint.services.monitor.hosting import prepare_to_feed, serve

    settings = load_settings(data_dir=data_dir, bbox=bbox)
    prepare_to_feed(DataDirectory.create(settings.data_dir), settings, live=True)
    serve(
        settings, lambda monitor, _: Ingestor(monitor, Mode.LIVE, since=since, watch=watch).services
    )
