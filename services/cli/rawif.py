"""`floodglint rawif`: lake and ice boundaries from raw IF captures, after Zhang et al. 2024."""

import json
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final

import typer

from floodglint.common.phrases import counted
from floodglint.services.cli import console
from floodglint.services.cli.options import AsJson

if TYPE_CHECKING:
    from floodglint.services.research.rawif.science.transect import Transect

_IF_HZ: Final = 3_872_200.0
_MAX_DOPPLER_HZ: Final = 25_000.0

rawif = typer.Typer(
    no_args_is_help=True,
    help="Find lake and ice boundaries in raw IF captures.\n\n"
    "No real CYGNSS capture has been tried.\n\n"
    "Example: floodglint rawif simulate lake",
)


class Antenna(StrEnum):
    ZENITH = "zenith"
    STARBOARD = "starboard"
    PORT = "port"


class Noise(StrEnum):
    KEEP = "keep"
    SUBTRACT = "subtract"
    EXCLUDE = "exclude"


Data = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="A capture's _data.bin. Its _meta.bin may lie beside it."),
]
IfHz = Annotated[float, typer.Option(metavar="HZ", help="The intermediate frequency.")]
MaxDoppler = Annotated[
    float, typer.Option(metavar="HZ", min=0, max=100_000, help="How far to search on each side.")
]


@rawif.command()
def simulate(
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")],
    seconds: Annotated[int, typer.Option(min=1, max=120, help="Each takes 12 MB.")] = 5,
    seed: Annotated[int, typer.Option(min=0, help="Of the scatterers and the noise.")] = 0,
) -> None:
    """Simulate a pass over land, water and ice.

    It writes a capture, its Level 1 file and the true shoreline, and prints their names.

    Example: floodglint rawif simulate lake
    """
    from floodglint.services.simulator.rawif.files import write_files
    from floodglint.services.simulator.rawif.receiver import frame_count, frames
    from floodglint.services.simulator.rawif.scene import CaptureScene

    scene = CaptureScene(seconds=seconds, seed=seed)
    made = console.progress(frames(scene), "Simulating", frame_count(scene))
    print(*write_files(folder, scene, made), sep="\n")


@rawif.command()
def acquire(
    file: Data,
    if_hz: IfHz = _IF_HZ,
    max_doppler_hz: MaxDoppler = _MAX_DOPPLER_HZ,
    as_json: AsJson = False,
) -> None:
    """List the satellites in the first 40 ms of the zenith channel.

    Example: floodglint rawif acquire lake/*_data.bin --json
    """
    from floodglint.services.research.rawif.captures import search

    _, satellites = search(file, Antenna.ZENITH, if_hz, max_doppler_hz, reporter=console.TERMINAL)
    if not satellites:
        console.say("No satellite was found. Are --if-hz and --max-doppler-hz right for this file?")
    if as_json:
        print(json.dumps([satellite.model_dump() for satellite in satellites], indent=2))
    elif satellites:
        print("PRN  Doppler, Hz  Code starts at sample  C/N0, dB-Hz")
        for each in satellites:
            print(
                f"{each.prn:3}{each.doppler_hz:13.0f}{each.code_start_sample:23}"
                f"{each.cn0_db_hz:13.1f}"
            )


@rawif.command()
def track(
    file: Data,
    prn: Annotated[int, typer.Option(min=1, max=32, help="The satellite.")],
    antenna: Annotated[
        Antenna, typer.Option(help="A reflection can be held only while it is coherent.")
    ] = Antenna.ZENITH,
    seconds: Annotated[
        float | None, typer.Option(min=0.02, help="Stop after so long. [default: at the end]")
    ] = None,
    if_hz: IfHz = _IF_HZ,
    max_doppler_hz: MaxDoppler = _MAX_DOPPLER_HZ,
    as_json: AsJson = False,
) -> None:
    """Follow a satellite in closed loop, and recover its navigation bits.

    Example: floodglint rawif track lake/*_data.bin --prn 17
    """
    from floodglint.services.research.rawif.captures import track_satellite

    report = track_satellite(file, prn, antenna, if_hz, max_doppler_hz, seconds, console.TERMINAL)
    if as_json:
        print(report.model_dump_json(indent=2))
        return
    strength = "" if report.cn0_db_hz is None else f", at {report.cn0_db_hz:.1f} dB-Hz"
    print(f"PRN {prn}: locked for {report.locked_share:.1%} of {report.seconds:g} s{strength}")
    print(f"Doppler: from {report.first_doppler_hz:.1f} to {report.last_doppler_hz:.1f} Hz")
    if report.bits:
        print(f"Bits from sample {report.first_bit_sample}, maybe inverted: {report.bits}")
    else:
        print("Bits: none, since no change of sign showed where they start")


@rawif.command()
def boundaries(
    file: Data,
    l1: Annotated[
        Path, typer.Option("--l1", metavar="FILE", help="The Level 1 file of that day and craft.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the results.")],
    shoreline: Annotated[
        Path | None,
        typer.Option(metavar="GEOJSON", help="Lines or polygons to measure the crossings against."),
    ] = None,
    prn: Annotated[
        int | None, typer.Option(min=1, max=32, help="Only this satellite. [default: all]")
    ] = None,
    integration_ms: Annotated[int, typer.Option(help="Of each DDM: 100, 500 or 1000.")] = 100,
    noise: Annotated[
        Noise, typer.Option(help="What PR does with the noise floor. It moves the right --ice-pr.")
    ] = Noise.KEEP,
    ice_pr: Annotated[float, typer.Option(help="Ice from this PR up.")] = 0.5,
    water_chips: Annotated[float, typer.Option(help="Otherwise water from this D_LR up.")] = 2.0,
    min_snr_db: Annotated[float, typer.Option(help="Fainter points are unknown.")] = 0.0,
    min_stretch_ms: Annotated[
        int, typer.Option(help="The shortest stretch of a surface. At 0, every change counts.")
    ] = 500,
    partial: Annotated[
        bool, typer.Option("--partial", help="Use what there is of a capture that is cut short.")
    ] = False,
    if_hz: IfHz = _IF_HZ,
) -> None:
    """Make DDMs, class them as ice, water or land, and find the crossings.

    It writes boundaries.geojson, and for each reflection a plot and a netCDF file of its DDMs.

    Example: floodglint rawif boundaries lake/*_data.bin --l1 lake/*.nc --out found
    """
    from floodglint.services.research.rawif.captures import find_boundaries, parse_detector

    detector = parse_detector(
        integration_ms=integration_ms,
        noise=noise.value,
        ice_pr=ice_pr,
        water_chips=water_chips,
        min_snr_db=min_snr_db,
        min_stretch_ms=min_stretch_ms,
    )
    find_boundaries(
        file,
        l1,
        shoreline,
        out,
        detector,
        prn=prn,
        if_hz=if_hz,
        partial=partial,
        on_transect=_print_transect,
        reporter=console.TERMINAL,
    )


def _print_transect(transect: "Transect", is_simulated: bool) -> None:
    print(*_summary(transect, is_simulated), sep="\n", flush=True)


def _summary(transect: "Transect", is_simulated: bool) -> Iterator[str]:
    from floodglint.services.research.rawif.science.surfaces import SurfaceType

    reflection, classes = transect.reflection, transect.surface
    counts = ", ".join(f"{(classes == each).sum()} {each}" for each in SurfaceType)
    yield (
        f"PRN {reflection.prn}, {reflection.antenna}{' (simulated)' * is_simulated}: "
        f"{counted(len(classes), 'map')}; {counts}"
    )
    if (pearson := transect.median_pearson) is None:
        yield "  No map could be compared with Level 1's"
    else:
        yield f"  Median Pearson correlation with Level 1's maps: {pearson:.3f}"
    for each in transect.crossings:
        change = f"{each.before} to {each.after}"
        shore = "" if each.shore_km is None else f"  {each.shore_km:.2f} km from the shoreline"
        yield f"  {each.time_s:6.2f} s  {change:14} lon {each.lon:.4f} lat {each.lat:.4f}{shore}"
    if not transect.crossings:
        yield "  No crossing"
