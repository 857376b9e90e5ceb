"""`floodglint replay`: past files through the real pipeline."""

from floodglint.common.phrases import counted
from floodglint.services.cli import console
from floodglint.services.cli.options import DataDir, Paths, Regions, TableDate, Webhooks


def replay(
    paths: Paths,
    bbox: Regions = None,
    webhooks: Webhooks = None,
    day: TableDate = None,
    data_dir: DataDir = None,
) -> None:
    """Play files through the monitor in time order: a map for each day with data, and alerts.

    Example: floodglint replay samples/2022 --bbox=67,25,73,28.5
    """
    from floodglint.common.config import load_settings
    from floodglint.common.runtime.host import stop_signals
    from floodglint.common.runtime.logs import start_logging
    from floodglint.common.runtime.monitor import Monitor
    from floodglint.common.store.directory import DataDirectory
    from floodglint.schemas.maps import Mode
    from floodglint.services.cli.inputs import InputFiles
    from floodglint.services.ingestor.intake import Intake
    from floodglint.services.ingestor.publisher import Publisher
    from floodglint.services.monitor.hosting import prepare_to_feed
    from floodglint.services.monitor.pipeline import Pipeline, by_day

    settings = load_settings(data_dir=data_dir, bbox=bbox)
    start_logging(settings.log_format or "text", "warning")
    files = InputFiles(paths)
    directory = DataDirectory.create(settings.data_dir)
    with directory.sole_writer(), Monitor.connect(settings, directory) as monitor:
        monitor.check()
        prepare_to_feed(directory, settings, live=False)
        intake = Intake(directory, settings.screening, monitored=True)
        entries = files.archived(lambda path: intake.take_file(path, day))
        mode = Mode.SIMULATED if any(entry.simulated for entry in entries) else Mode.REPLAY
        days, end_before = by_day(entries), monitor.window.progress().end

        with (
            stop_signals() as stopping,
            Pipeline.running(monitor, stopping, webhooks=webhooks or ()) as pipeline,
        ):
            pipeline.warn_of_missing_baseline()
            Publisher(monitor, mode).resend(only_overdue=False)
            for one_day in console.progress(days, "Replaying"):
                pipeline.play(mode, [one_day])
                pipeline.print_alerts()
            pipeline.finish_deliveries()

    mapped = [each for each, _ in days if each and each >= (end_before or each)]
    if behind := sum(1 for each, _ in days if each) - len(mapped):
        console.say(
            f"{counted(behind, 'day')} got no new map, because the window in {directory.path} had "
            f"already reached {end_before}. Their samples are archived; to map them, replay into "
            "another --data-dir."
        )
    span = f", {mapped[0]} to {mapped[-1]}," if mapped else ""
    console.say(
        f"Mapped {counted(len(mapped), 'day')}{span} "
        f"and raised {counted(pipeline.new_alerts, 'alert')}."
    )
    files.finish()
