"""The rules of the layout that import-linter cannot state."""

import ast
from collections import defaultdict
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
FOLDERS = ("common", "schemas", "services")

# The science stays together so that its listing shows the method, and `config` is public.
STAYS_IN_COMMON = ("floodglint.common.science.", "floodglint.common.config")


def reached_in_common(graph, package):
    """What a package imports from common, directly or through common, but not through a service."""
    reached, waiting = set(), [package, *graph.find_descendants(package)]
    while waiting:
        for module in graph.find_modules_directly_imported_by(waiting.pop()) - reached:
            if module.startswith("floodglint.common"):
                reached.add(module)
                waiting.append(module)
    return reached


def test_common_keeps_only_what_two_or_more_packages_of_services_use():
    graph = grimp.build_graph("floodglint", cache_dir=None)
    users = {
        module: []
        for module in graph.find_descendants("floodglint.common")
        if not graph.find_children(module) and not module.startswith(STAYS_IN_COMMON)
    }
    assert "floodglint.common.errors" in users
    for package in graph.find_children("floodglint.services"):
        for module in reached_in_common(graph, package) & users.keys():
            users[module].append(package)
    assert {module: found for module, found in users.items() if len(found) < 2} == {}


def type_names(tree):
    yield from (node.name for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    for node in tree.body:
        match node:
            case ast.AnnAssign(target=ast.Name(name), annotation=ast.Name("TypeAlias")):
                yield name
            case ast.Assign(targets=[ast.Name(name)], value=ast.Subscript() | ast.BinOp()):
                if name.lstrip("_")[:1].isupper() and not name.isupper():
                    yield name


def test_no_two_classes_or_type_aliases_share_a_name():
    places = defaultdict(list)
    for path in (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")):
        for name in type_names(ast.parse(path.read_text(encoding="utf-8"))):
            places[name].append(str(path.relative_to(ROOT)))
    assert {"Settings", "Watch", "DataDir"} <= places.keys()
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
