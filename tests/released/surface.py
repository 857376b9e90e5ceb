"""The names that programs outside the project may depend on.

Each release has a record of the names that it added, which is never changed afterwards. `make docs`
runs this, and writes that of the next release.
"""

import inspect
from collections import defaultdict
from pathlib import Path

import typer
from pydantic import BaseModel

import floodglint
from floodglint.common import config
from floodglint.common.formats import inputs
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science import observables
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.state import State
from floodglint.schemas.alerts import Alert, AlertData
from floodglint.schemas.samples import SAMPLE_COLUMNS
from floodglint.schemas.settings import Settings
from floodglint.schemas.subscriptions import Subscription
from floodglint.services.api.app import create_app
from floodglint.services.cli.main import app

RELEASED = [Path(__file__).with_name("surface.txt")]
NEXT = Path(__file__).with_name("surface-0.2.txt")

_FUNCTIONS = (
    config.load_settings,
    inputs.read_samples,
    observables.coherent_sr_db,
    observables.diffuse_sr_db,
    observables.Ddms,
    observables.Ddms.phpr,
    observables.Ddms.pr,
)


def commands(command=None, path="floodglint"):
    """Each command and group of commands, with the words that call it."""
    command = command or typer.main.get_command(app)
    yield path, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def present():
    """Each public thing, with the names that it takes or holds."""
    found = {"map": PUBLISHED_LAYERS, "sample": SAMPLE_COLUMNS}
    for path, command in commands():
        found[path] = _arguments_of(command)
    found |= _settings(Settings, "settings") | _settings(Subscription, "settings.subscriptions")
    found |= _http()
    for function in _FUNCTIONS:
        name = f"{function.__module__}.{function.__qualname__}"
        found[name] = _parameters_of(function)
    found["import floodglint"] = floodglint.__all__
    for name in floodglint.__all__:
        if inspect.isfunction(verb := getattr(floodglint, name)):
            found[f"floodglint.{name}"] = _parameters_of(verb)
    for model in (Alert, AlertData):
        found[f"{model.__module__}.{model.__name__}"] = model.model_fields
    return {name: set(members) for name, members in found.items()}


def recorded(records=(*RELEASED, NEXT)):
    found = defaultdict(set)
    for record in filter(Path.exists, records):
        for line in record.read_text("utf-8").splitlines():
            name, _, members = line.partition(":")
            found[name].update(members.split())
    return dict(found)


def _arguments_of(command):
    flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
    positions = [each for each in command.params if each.param_type_name == "argument"]
    return [flag for flag in flags if flag[0] == "-"] + [f"${n + 1}" for n in range(len(positions))]


def _parameters_of(function):
    for place, each in enumerate(inspect.signature(function).parameters.values(), 1):
        yield each.name
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"${place}={each.name}"


def _settings(model, name):
    found = {name: model.model_fields}
    for key, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            found |= _settings(type(field.default), f"{name}.{key}")
    return found


def _http():
    nowhere = State("redis://127.0.0.1:0", "unused")
    document = create_app(Monitor(Settings(), DataDirectory(Path()), nowhere)).openapi()
    found = {
        f"{method.upper()} {path}": [each["name"] for each in route.get("parameters", ())]
        for path, methods in document["paths"].items()
        for method, route in methods.items()
    }
    for name, schema in document["components"]["schemas"].items():
        if members := schema.get("properties") or schema.get("enum"):
            found[f"JSON {name.removesuffix('-Input')}"] = map(str, members)
    return found


if __name__ == "__main__":
    released = recorded(RELEASED)
    lines = (
        " ".join([f"{name}:", *sorted(members - released.get(name, set()))]) + "\n"
        for name, members in sorted(present().items())
        if name not in released or members - released[name]
    )
    NEXT.write_text("".join(lines), "utf-8")
