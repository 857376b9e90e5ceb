"""Flood maps from NASA's CYGNSS satellites, as xarray Datasets. docs/python.md is the manual.

samples = floodglint.open_samples("downloads", bbox=(67, 25, 73, 28.5))
baseline = floodglint.build_baseline(history, bbox=(67, 25, 73, 28.5))
flood_map = floodglint.detect(samples, baseline, "2022-09-11")
"""

# This file installs as floodglint/__init__.py, so every command runs it. It loads a name only when
# that is first used.
import typing as _typing

if _typing.TYPE_CHECKING:
    from floodglint.common.errors import (
        BadFileError,
        FloodglintError,
        NewerFormatError,
        NotFoundError,
        PermanentError,
        RetryableError,
        SettingsError,
    )
    from floodglint.services.verbs.baseline import build_baseline
    from floodglint.services.verbs.detection import detect
    from floodglint.services.verbs.evaluation import evaluate
    from floodglint.services.verbs.events import read_events
    from floodglint.services.verbs.maps import open_maps
    from floodglint.services.verbs.masks import watermask
    from floodglint.services.verbs.samples import open_samples

    __version__: str

__all__ = [
    "BadFileError",
    "FloodglintError",
    "NewerFormatError",
    "NotFoundError",
    "PermanentError",
    "RetryableError",
    "SettingsError",
    "__version__",
    "build_baseline",
    "detect",
    "evaluate",
    "open_maps",
    "open_samples",
    "read_events",
    "watermask",
]

_MODULES = {
    "build_baseline": "baseline",
    "detect": "detection",
    "evaluate": "evaluation",
    "open_maps": "maps",
    "open_samples": "samples",
    "read_events": "events",
    "watermask": "masks",
}


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name not in __all__:
        raise AttributeError(f"module 'floodglint' has no attribute {name!r}")
    if name == "__version__":
        return import_module("importlib.metadata").version("floodglint")
    module = f"services.verbs.{_MODULES[name]}" if name in _MODULES else "common.errors"
    return getattr(import_module(f"floodglint.{module}"), name)


def __dir__() -> list[str]:
    return list(__all__)
