"""`floodglint backus-gilbert`: the simulated radiometer formation of Himani 2022."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from floodglint.services.cli import console
from floodglint.services.cli.options import AsJson


def _option(unit: str, description: str) -> Any:
    return typer.Option(metavar=unit, help=description)


def backus_gilbert(
    scene: Annotated[
        Literal["step", "multistep", "hotspot", "dual-hotspot", "sine"],
        typer.Option(case_sensitive=False, help="The true brightness along the track."),
    ],
    spacecraft: Annotated[int, _option("N", "How many fly in the formation.")] = 3,
    spacing: Annotated[
        str, _option("KM[,KM...]", "Between neighbours: all gaps, or each.")
    ] = "2.5",
    sampling: Annotated[float, _option("KM", "Between one measurement and the next.")] = 30,
    warming: Annotated[float, _option("K/MIN", "How fast the scene changes in the pass.")] = 0,
    noise: Annotated[float, _option("K", "The standard deviation of a measurement.")] = 0,
    bias: Annotated[str, _option("K[,K...]", "Of all spacecraft, or of each.")] = "0",
    navigation: Annotated[float, _option("METRES", "The most that a position is wrong.")] = 0,
    pointing: Annotated[float, _option("DEGREES", "The most that one looks off nadir.")] = 0,
    pattern: Annotated[
        float | None,
        _option("RATIO", "Give one antenna side lobes, and this times the assumed total gain."),
    ] = None,
    seed: Annotated[int, _option("N", "Of the noise, navigation and pointing errors.")] = 0,
    plot: Annotated[Path, _option("FILE", "The .png to draw in.")] = Path("backus-gilbert.png"),
    as_json: AsJson = False,
) -> None:
    """Reconstruct a simulated scene from a formation of radiometers.

    It runs sections 2 and 3 of Himani 2022, plots the truth and the estimate, and prints how they
    differ. The defaults are the report's baseline. No CYGNSS data is involved.

    \b
    Examples:
      floodglint backus-gilbert --scene step --json
      floodglint backus-gilbert --scene sine --noise 1 --bias 1,1,0 --pointing 0.5
    """
    from pydantic import ValidationError

    from floodglint.common.errors import SettingsError, explain
    from floodglint.common.formats.atomic import write_atomically
    from floodglint.schemas.nrl import Experiment
    from floodglint.services.research.nrl.formats.reconstruction_plot import (
        encode_reconstruction_plot,
    )
    from floodglint.services.research.nrl.science.reconstruction import reconstruct, score

    if plot.suffix.lower() != ".png" or plot.is_dir():
        raise SettingsError(f"{plot}: --plot takes the name of a file that ends in .png")
    try:
        experiment = Experiment(
            scene=scene,
            spacecraft=spacecraft,
            spacing_km=_numbers("--spacing", spacing),
            sampling_km=sampling,
            warming_k_per_min=warming,
            noise_k=noise,
            bias_k=_numbers("--bias", bias),
            navigation_m=navigation,
            pointing_deg=pointing,
            pattern_ratio=pattern,
            seed=seed,
        )
    except ValidationError as error:
        raise SettingsError(explain(error)) from None

    result = reconstruct(experiment)
    metrics = score(result.truth_k, result.estimate_k)
    write_atomically(plot, encode_reconstruction_plot(experiment, result))
    console.say(f"Wrote {plot}.")
    if as_json:
        more = {"weights": result.weights.tolist(), "experiment": experiment.model_dump()}
        print(json.dumps(metrics.model_dump() | more, indent=1))
        return
    print(f"{'weights':<13}", *(f"{weight:.4f}" for weight in result.weights))
    for name, value in metrics:
        print(f"{name:<13}", "undefined" if value is None else f"{value:.4f}")


def _numbers(flag: str, text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise typer.BadParameter(
            f"{text!r} is not a number, or numbers with commas between", param_hint=flag
        ) from None
