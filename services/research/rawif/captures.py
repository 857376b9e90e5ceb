"""The work of the `rawif` commands: from files to results, with warnings on the way."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Final

import numpy as np
from pydantic import ValidationError

from floodglint.common.errors import BadFileError, NotFoundError, SettingsError
from floodglint.common.formats.atomic import write_atomically
from floodglint.common.phrases import counted
from floodglint.common.progress import LOG, Reporter
from floodglint.schemas.rawif import BoundarySettings, Satellite, TrackingReport
from floodglint.services.research.rawif.formats.capture import ANTENNAS, Capture, open_capture
from floodglint.services.research.rawif.science import acquisition
from floodglint.services.research.rawif.science.ddms import ddm_times_s, follow
from floodglint.services.research.rawif.science.reflection import Reflection
from floodglint.services.research.rawif.science.signal import PRNS, Recording
from floodglint.services.research.rawif.science.surfaces import SurfaceType
from floodglint.services.research.rawif.science.transect import Transect, measure_transect

_OFF_CENTRE_HZ: Final = 400.0  # Here the search for the delay has lost over 2 dB.


def parse_detector(**flags: object) -> BoundarySettings:
    try:
        return BoundarySettings.model_validate(flags)
    except ValidationError as error:
        finding = error.errors()[0]
        flag = str(finding["loc"][0]).replace("_", "-")
        raise SettingsError(f"--{flag} {finding['input']}: {finding['msg'].lower()}") from None


def search(
    path: Path,
    antenna: str,
    if_hz: float,
    max_doppler_hz: float,
    prn: int | None = None,
    reporter: Reporter = LOG,
) -> tuple[Recording, list[Satellite]]:
    if math.isnan(max_doppler_hz):
        raise SettingsError("--max-doppler-hz is not a number")
    capture = open_capture(path)
    recording = capture.recording(antenna, if_hz)
    if (start := acquisition.first_usable_sample(recording)) is None:
        is_short = capture.seconds < acquisition.PERIODS / 1000
        cause = "is cut short" if is_short else "has lost too many packets"
        raise BadFileError(
            path,
            f"{cause}: acquisition needs {acquisition.MIN_PERIODS} whole milliseconds, and it "
            f"holds {1000 * capture.seconds:.1f} ms in all; fetch it again",
        )
    if capture.shortfall:
        reporter.warn(f"{path} {capture.shortfall}")
    return recording, acquisition.acquire(recording, start, max_doppler_hz, [prn] if prn else PRNS)


def track_satellite(
    path: Path,
    prn: int,
    antenna: str,
    if_hz: float,
    max_doppler_hz: float,
    seconds: float | None = None,
    reporter: Reporter = LOG,
) -> TrackingReport:
    """Acquire a satellite, and follow it for `seconds` or to the end."""
    from floodglint.services.research.rawif.science import tracking

    if seconds and math.isnan(seconds):
        raise SettingsError("--seconds is not a number")
    recording, satellites = search(path, antenna, if_hz, max_doppler_hz, prn, reporter)
    if not satellites:
        raise NotFoundError(
            f"PRN {prn} is not found at the start of the {antenna} channel of {path}; "
            "`floodglint rawif acquire` lists the direct signals"
        )
    return tracking.report(prn, tracking.track(recording, satellites[0], seconds or math.inf))


def find_boundaries(
    path: Path,
    level1: Path,
    shoreline: Path | None,
    out: Path,
    detector: BoundarySettings,
    *,
    prn: int | None,
    if_hz: float,
    partial: bool,
    on_transect: Callable[[Transect, bool], None] = lambda *_: None,
    reporter: Reporter = LOG,
) -> list[Transect]:
    """Write each reflection's DDMs, plot and crossings into `out`.

    `on_transect` is given each as it is done, and whether it is simulated.
    """
    # These bring in HDF5 and matplotlib, which `acquire` and `track` should not wait for.
    from floodglint.services.research.rawif.formats.figure import encode_figure
    from floodglint.services.research.rawif.formats.level1 import read_reflections
    from floodglint.services.research.rawif.formats.results import (
        CaptureSource,
        encode_crossings,
        write_transect,
    )
    from floodglint.services.research.rawif.formats.shoreline import read_shoreline

    capture = open_capture(path)
    if capture.shortfall and not partial:
        raise BadFileError(path, f"{capture.shortfall}; fetch it again, or pass --partial")
    if capture.seconds < detector.integration_ms / 1000:
        raise BadFileError(
            path,
            f"holds {1000 * capture.seconds:.0f} ms, too little for one map of "
            f"{detector.integration_ms} ms; if it is cut short, fetch it again",
        )
    shore = read_shoreline(shoreline) if shoreline else None
    listed, is_simulated = read_reflections(level1, capture)
    chosen = list(_recorded(_of_prn(listed, prn, level1), capture, if_hz, detector, reporter))
    if not chosen:
        raise NotFoundError(f"{path} holds none of the reflections that {level1} lists")
    if not capture.is_timed_by_pps:
        reporter.warn(
            "no usable _meta.bin lies beside the capture, so its start is known only to "
            "the second, and positions to about 6 km along the track"
        )
    if out.is_file():
        raise SettingsError(f"--out {out} is a file; name a folder")
    out.mkdir(parents=True, exist_ok=True)

    origin = CaptureSource(
        path.name, level1.name, capture.start, capture.is_timed_by_pps, is_simulated, if_hz
    )
    transects = []
    passes: Counter[str] = Counter()
    for reflection, recording, count in chosen:
        ddms = follow(recording, reflection, detector.integration_ms)
        watched = reporter.progress(ddms, f"PRN {reflection.prn}", count)
        transects.append(transect := measure_transect(watched, reflection, detector, shore))
        on_transect(transect, is_simulated)
        for warning in _doubts(transect):
            reporter.warn(f"PRN {reflection.prn}: {warning}")

        name = f"prn{reflection.prn:02}-{reflection.antenna}"
        passes[name] += 1
        name += f"-{passes[name]}" * (passes[name] > 1)
        write_transect(out / f"{name}.nc", transect, origin)
        write_atomically(out / f"{name}.png", encode_figure(transect, origin))
    write_atomically(out / "boundaries.geojson", encode_crossings(transects, origin))
    reporter.say(f"Wrote boundaries.geojson and {counted(len(transects), 'reflection')} to {out}.")
    return transects


def _of_prn(listed: list[Reflection], prn: int | None, level1: Path) -> list[Reflection]:
    if wanted := [each for each in listed if prn in (None, each.prn)]:
        return wanted
    others = ", ".join(map(str, sorted({each.prn for each in listed})))
    which = f" of PRN {prn}, only of {others}," if listed else ""
    raise NotFoundError(f"{level1} lists no reflection{which} during the capture")


def _recorded(
    reflections: list[Reflection],
    capture: Capture,
    if_hz: float,
    detector: BoundarySettings,
    reporter: Reporter,
) -> Iterator[tuple[Reflection, Recording, int]]:
    """Those that give a map, each with its antenna's samples and its number of maps."""
    for reflection in reflections:
        if reflection.antenna not in ANTENNAS[: capture.channels]:
            reporter.warn(
                f"PRN {reflection.prn}: the {reflection.antenna} antenna was not recorded"
            )
            continue
        recording = capture.recording(reflection.antenna, if_hz)
        if count := len(ddm_times_s(recording, reflection, detector.integration_ms)):
            yield reflection, recording, count


def _doubts(transect: Transect) -> Iterator[str]:
    if (lost := transect.lost_share.mean()) > 0.01:
        yield f"{lost:.0%} of the milliseconds had lost packets, and were left out"
    known = transect.points.surface != SurfaceType.UNKNOWN
    if not known.any():
        yield "no echo stands out; check --if-hz, and that the Level 1 file is this spacecraft's"
    elif abs(off_hz := np.median(transect.points.peak_doppler_hz[known])) > _OFF_CENTRE_HZ:
        yield f"the echo lies {off_hz:+.0f} Hz from Level 1's Doppler; check --if-hz"
