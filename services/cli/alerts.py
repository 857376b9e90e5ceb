"""`floodglint alerts`: every alert so far."""

from floodglint.services.cli import console
from floodglint.services.cli.options import AsJson, DataDir


def alerts(as_json: AsJson = False, data_dir: DataDir = None) -> None:
    """List every alert so far, oldest first.

    Example: floodglint alerts --json
    """
    from floodglint.common.config import load_settings
    from floodglint.common.runtime.monitor import Monitor

    with Monitor.open(load_settings(data_dir=data_dir)) as monitor:
        stored = monitor.events.alerts()
    if as_json:
        print("[" + ",\n ".join(alert.model_dump_json() for alert in stored) + "]")
    elif stored:
        print("\n".join(map(console.describe_alert, stored)))
    else:
        console.say("No alerts so far.")
