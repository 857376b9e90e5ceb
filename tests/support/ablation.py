"""Runs the science with one piece of its source changed, within this process."""

import ast
import importlib
import sys
from contextlib import contextmanager
from pathlib import Path
from types import FunctionType

import pytest

SCIENCE = "floodglint.common.science"


def numeric_constants(source):
    """The module-level assignments that hold a number, by name."""
    return {
        ast.unparse(node.target if isinstance(node, ast.AnnAssign) else node.targets[0]): node.value
        for node in ast.parse(source).body
        if isinstance(node, ast.AnnAssign | ast.Assign)
        and any(type(getattr(part, "value", None)) in (int, float) for part in ast.walk(node.value))
    }


@contextmanager
def changed(module_name, old, new):
    """`old` is a constant, whose value becomes `new`, or a phrase that the module holds once."""
    module = importlib.import_module(f"{SCIENCE}.{module_name}")
    source = Path(module.__file__).read_text(encoding="utf-8")
    if value := numeric_constants(source).get(old):
        old, new = f"{old}: Final = {ast.get_source_segment(source, value)}", f"{old} = {new}"
    if source.count(old) != 1:
        raise LookupError(f"{module_name} holds {old!r} {source.count(old)} times")
    fresh = {"__name__": module.__name__}
    exec(compile(source.replace(old, new), module.__file__, "exec"), fresh)

    # In place, since other modules have imported these by name.
    users = [each for name, each in sys.modules.items() if name.startswith(SCIENCE)]
    with pytest.MonkeyPatch.context() as patch:
        for name in numeric_constants(source):
            for user in [each for each in users if vars(each).get(name) is vars(module)[name]]:
                patch.setattr(user, name, fresh[name])
        for function, replacement in _functions(vars(module), fresh, module.__name__):
            patch.setattr(function, "__code__", replacement.__code__)
            patch.setattr(function, "__defaults__", replacement.__defaults__)
        yield


def _functions(names, fresh, module_name):
    for name, each in names.items():
        if getattr(each, "__module__", None) == module_name:
            if isinstance(each, FunctionType):
                yield each, fresh[name]
            elif isinstance(each, type):
                yield from _functions(vars(each), vars(fresh[name]), module_name)
