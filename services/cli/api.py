"""`floodglint api`: one replica of the API."""

from floodglint.services.cli.options import DataDir, Port


def api(port: Port = None, data_dir: DataDir = None) -> None:
    """Serve the API and the web map alone, for a running monitor or a finished replay.

    Example: floodglint api --port 8000 --data-dir sindh-2022
    """
    from floodglint.common.config import load_settings
    from floodglint.services.monitor.replicas import serve_api

    serve_api(load_settings(data_dir=data_dir, api={"port": port}))
