"""`floodglint replay`: past files through the real pipeline."""

from floodglint.common.phrases import counted
from floodglint.services.cli import console
from floodglint.services.cli.alerts import WebhookKind, parse_kind
from floodglint.services.cli.options import DataDir, Paths, Regions, TableDate, Webhooks, Yes


def replay(
    paths: Paths,
    bbox: Regions = None,
    webhooks: Webhooks = None,
    kind: WebhookKind = "unusual",
    day: TableDate = None,
    yes: Yes = False,
    data_dir: DataDir = None,
) -> None:
    """Play files through the monitor in time order: a map for each day with data, and alerts.

    Example: floodglint replay samples/2022 --bbox=67,25,73,28.5
    """
    from floodglint.common.config import load_settings
    from floodglint.common.runtime.logs import start_logging
    from floodglint.services.monitor.replay import replay_files

    settings = load_settings(data_dir=data_dir, bbox=bbox)
    start_logging(settings.log_format or "text", "warning")
    done = replay_files(
        paths,
        settings,
        day=day,
        webhooks=webhooks or (),
        webhook_kind=parse_kind(kind),
        reporter=console.terminal(yes=yes),
    )
    if done.unmapped_days:
        console.say(
            f"{counted(done.unmapped_days, 'day')} got no new map, because the window in "
            f"{done.data_dir} had already reached {done.end_before}. Their samples are archived; "
            "to map them, run `floodglint rebuild --since DATE`, or replay into another --data-dir."
        )
    span = f", {done.mapped[0]} to {done.mapped[-1]}," if done.mapped else ""
    console.say(
        f"Mapped {counted(len(done.mapped), 'day')}{span} "
        f"and raised {counted(done.new_alerts, 'alert')}."
    )
    console.exit_if_some_failed(done.files)
