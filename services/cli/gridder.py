"""`floodglint gridder`: one replica of the gridder."""

from floodglint.services.cli.options import DataDir


def gridder(data_dir: DataDir = None) -> None:
    """Run the gridder alone: it keeps the rolling window in Redis.

    Example: FLOODGLINT_REDIS_URL=redis://redis:6379 floodglint gridder --data-dir /data
    """
    from floodglint.common.config import load_settings
    from floodglint.services.monitor.replicas import serve_gridder

    serve_gridder(load_settings(data_dir=data_dir))
