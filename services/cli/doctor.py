"""`floodglint doctor`: what is wrong with the set-up, and how to mend it."""

import typer

from floodglint.services.cli.options import AsJson, DataDir


def doctor(as_json: AsJson = False, data_dir: DataDir = None) -> None:
    """Check the settings, Redis, Kafka, disk, catalogue, credentials and baseline.

    The exit status is 1 if any check fails. A warning does not count.

    Example: floodglint doctor --data-dir /data
    """
    import json
    from dataclasses import asdict

    from floodglint.common.runtime.logs import start_logging
    from floodglint.services.monitor.doctor import run_checks

    start_logging("text", "error")
    findings = []
    for finding in run_checks(data_dir):
        findings.append(finding)
        if not as_json:
            print(f"{finding.outcome:<9}{finding.check:<13}{finding.message}", flush=True)
    if as_json:
        print(json.dumps([asdict(finding) for finding in findings], indent=1))
    if any(finding.outcome == "failed" for finding in findings):
        raise typer.Exit(1)
