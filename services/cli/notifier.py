"""`floodglint notifier`: one replica of the notifier."""

from floodglint.services.cli.options import DataDir


def notifier(data_dir: DataDir = None) -> None:
    """Run the notifier alone: it delivers alerts to the subscriptions.

    Example: FLOODGLINT_REDIS_URL=redis://redis:6379 floodglint notifier --data-dir /data
    """
    from floodglint.common.config import load_settings
    from floodglint.services.monitor.replicas import serve_notifier

    serve_notifier(load_settings(data_dir=data_dir))
