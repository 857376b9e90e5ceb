"""`floodglint api`: one replica of the API."""

from floodglint.services.cli.options import DataDir, Port


def api(port: Port = None, data_dir: DataDir = None) -> None:
    """Serve the API and the web map alone, for a running monitor or a finished replay.

    Example: floodglint api --port 8000 --data-dir sindh-2022
    """
    import logging

    from floodglint.common.config import load_settings
    from floodglint.common.runtime.gauges import status_gauges
    from floodglint.common.runtime.host import Host
    from floodglint.common.runtime.watchdog import Watchdog
    from floodglint.services.api.service import Api
    from floodglint.services.monitor.hosting import joining

    with joining(load_settings(data_dir=data_dir, api={"port": port})) as (monitor, stopping):
        server = Api(monitor)
        # It does not wait for Redis: until that is there, it answers that it is not.
        with status_gauges(monitor), Host([Watchdog(monitor, stopping), server], stopping):
            logging.getLogger(__name__).info("the web map is at %s", server.url)
            stopping.wait()
