"""Rules of the source tree that no linter checks."""

import ast
from collections import defaultdict
from pathlib import Path

import areacast

ROOT = Path(__file__).parent.parent
SOURCES = [
    path
    for top in ("areacast", "coordinator", "areas", "cases", "scripts")
    for path in (ROOT / top).rglob("*.py")
]


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(str(path.relative_to(ROOT)))
    assert len(places) > 100
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}


def test_no_module_would_replace_an_export_when_it_is_imported():
    modules = {path.stem for path in (ROOT / "areacast").iterdir()}
    assert modules & set(areacast.__all__) == set()
