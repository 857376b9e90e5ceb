"""`floodglint detector`: one replica of the detector."""

from floodglint.services.cli.options import DataDir


def detector(data_dir: DataDir = None) -> None:
    """Run the detector alone: it makes maps, events and alerts, and does the upkeep.

    Example: FLOODGLINT_REDIS_URL=redis://redis:6379 floodglint detector --data-dir /data
    """
    from floodglint.common.config import load_settings
    from floodglint.services.monitor.replicas import serve_detector

    serve_detector(load_settings(data_dir=data_dir))
