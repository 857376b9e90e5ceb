"""`floodglint validate`: measure the detector on real and simulated data, and write the page."""

from pathlib import Path
from typing import Annotated

import typer

from floodglint.services.cli import console


def validate(
    data: Annotated[
        Path,
        typer.Argument(metavar="DATA_FOLDER", help="The folder with sindh/, ghana/ and others."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Gets validation.md and its images/.")
    ],
    quick: Annotated[
        bool, typer.Option("--quick", help="Only the targets: no further cases, no simulation.")
    ] = False,
) -> None:
    """Measure the detector against its targets, with your detection and event settings.

    It takes some minutes, works in a temporary folder, and ends with status 1 if a target is
    missed. docs/validation.md describes the data; a case whose folder is optional and absent is
    skipped.

    Example: floodglint validate samples/ --out docs
    """
    from floodglint.common.config import load_settings
    from floodglint.common.runtime.logs import start_logging
    from floodglint.services.research.validation.report import write_report

    settings = load_settings()
    start_logging(settings.log_format or "text", "warning")
    targets = write_report(data, out, settings, quick=quick, reporter=console.TERMINAL)
    for target in targets:
        print(
            f"{'met' if target.is_met else 'MISSED':6}  {target.case}, {target.goal}: {target.ours}"
        )
    console.say(f"Wrote {out / 'validation.md'}.")
    if not all(target.is_met for target in targets):
        raise typer.Exit(1)
