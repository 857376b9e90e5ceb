"""A written map scored against a reference mask."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, Final

from floodglint.common.errors import SettingsError
from floodglint.common.formats.masks.coding import parse_classes
from floodglint.common.formats.palette import FLOOD_CLASSES, SURFACES
from floodglint.schemas.maps import WATER_SHARE
from floodglint.services.research.evaluation.reference import read_reference
from floodglint.services.research.evaluation.scores import Confusion, reliability
from floodglint.services.research.evaluation.written_map import WrittenMap, read_written_map

_DETECTED: Final = {"flood_class": "2,3", "watermask": "1"}


def evaluate_map(
    map_path: Path,
    reference: Path,
    *,
    classes: str | None = None,
    threshold: float = WATER_SHARE,
    values: str | None = None,
) -> dict[str, Any]:
    """The scores, as `floodglint evaluate --json` prints them.

    `classes` are those of the map that count as detected, such as "2,3". A reference cell is water
    from the share `threshold` up, and `values` says what the reference's values mean.
    """
    written = read_written_map(map_path)
    detected = _detected_classes(written, classes)
    # Two flood maps are compared like with like.
    alike = detected if written.layer == "flood_class" else None
    fraction, read_as = read_reference(reference, written.grid, values, alike)

    confusion = Confusion.of(written.is_in(detected), fraction, threshold)
    likelihood = written.likelihood
    return {
        **confusion.indices,
        "confusion_matrix": asdict(confusion),
        "cells": confusion.total,
        "cells_not_covered": written.grid.size - confusion.total,
        "misses_without_data": Confusion.of(written.is_in({255}), fraction, threshold).tp,
        "classes": sorted(detected),
        "threshold": threshold,
        "reference_read_as": read_as,
        "map": written.facts,
        "reliability": (
            None if likelihood is None else asdict(reliability(likelihood, fraction, threshold))
        ),
    }


def _detected_classes(written: WrittenMap, text: str | None) -> frozenset[int]:
    legend = FLOOD_CLASSES if written.layer == "flood_class" else SURFACES
    names = {each.value: each.label for each in legend.categories if each.value != legend.missing}
    offered = ", ".join(f"{value} ({label.lower()})" for value, label in names.items())
    complaint = f"--classes {text}: choose from {offered}, separated by commas"
    classes = parse_classes(_DETECTED[written.layer] if text is None else text, complaint)
    if not classes <= names.keys():
        raise SettingsError(complaint)
    return classes
