"""`floodglint evaluate`: score a map against a reference."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Final

import typer

from floodglint.services.cli.options import AsJson
from floodglint.services.cli.references import Threshold, Values

_INDICES: Final = {
    "csi": "Critical success index (CSI)",
    "pod": "Probability of detection (POD)",
    "far": "False alarm ratio (FAR)",
    "overall_accuracy": "Overall accuracy",
    "water_accuracy": "Water accuracy",
    "land_accuracy": "Land accuracy",
    "false_alarm_rate": "False-alarm rate",
    "miss_rate": "Miss rate",
    "e": "E, in percent of all cells",
}


def evaluate(
    map_path: Annotated[
        Path, typer.Argument(metavar="MAP", help="A .nc or .tif from export or watermask.")
    ],
    reference: Annotated[
        Path,
        typer.Argument(
            metavar="REFERENCE",
            help="A GeoTIFF or netCDF mask of any resolution, or polygons: GeoJSON, a shapefile, "
            "GeoPackage or KML. FILE#NAME picks a band, variable or layer.",
        ),
    ],
    classes: Annotated[
        str | None,
        typer.Option(
            metavar="N,N",
            help="The map's classes that count as detected: 2,3 for a flood map unless given, "
            "and 1 for a water mask.",
        ),
    ] = None,
    threshold: Threshold = 0.5,
    values: Values = None,
    as_json: AsJson = False,
) -> None:
    """Score a map against a reference mask.

    Reference water in any class that is not detected is a miss, even under "insufficient data".
    Only the cells that the reference does not cover are left out.

    Example: floodglint evaluate flood.nc unosat.tif --json
    """
    from floodglint.services.research.evaluation.comparison import evaluate_map

    result = evaluate_map(map_path, reference, classes=classes, threshold=threshold, values=values)
    print(json.dumps(result, indent=2, allow_nan=False) if as_json else "\n".join(_lines(result)))


def _lines(result: dict[str, Any]) -> Iterator[str]:
    def number(value: float | None) -> str:
        return "undefined" if value is None else f"{value:.3f}"

    counts = result["confusion_matrix"]
    window = ", ".join(f"{name.replace('_', ' ')} {fact}" for name, fact in result["map"].items())
    yield f"Map: water is class {','.join(map(str, result['classes']))}; {window}"
    yield f"Reference: {result['reference_read_as']}"
    yield f"A reference cell is water from a share of {result['threshold']:g}"
    yield f"Cells: {result['cells']:,} compared, {result['cells_not_covered']:,} not covered"
    yield f"\n{'':17}{'Map water':>12}{'Map other':>12}"
    yield f"{'Reference water':17}{counts['tp']:12,}{counts['fn']:12,}"
    yield f"{'Reference land':17}{counts['fp']:12,}{counts['tn']:12,}"
    if result["misses_without_data"]:
        yield f"{result['misses_without_data']:,} of the misses are insufficient data or ocean."
    yield ""
    yield from (f"{label:32}{number(result[name]):>9}" for name, label in _INDICES.items())
    if (reliability := result["reliability"]) and reliability["cells"]:
        yield f"\n{'Likelihood':12}{'Cells':>9}{'Predicted':>10}{'Observed':>10}"
        for each in reliability["bins"]:
            if each["cells"]:
                span = f"{each['low_pct']}-{each['high_pct']}%"
                shares = f"{each['mean_likelihood']:10.3f}{each['observed_frequency']:10.3f}"
                yield f"{span:12}{each['cells']:9,}{shares}"
        yield f"{'Brier score':32}{number(reliability['brier']):>9}"
        yield f"{'Brier skill':32}{number(reliability['brier_skill']):>9}"
