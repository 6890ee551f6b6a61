"""Imports point down, and only the Spark engine imports PySpark."""

import ast

import pytest
from conftest import ROOT

PACKAGE = ROOT / "sparsify_spark"
LAYERS = ["cli", "display", "api", "options", "answers", "pipeline", "engines", "solve", "sparsifier", "records"]
LAYERS += [
    "files",
    "objectives",
    "max_flow",
    "elements",
    "labels",
    "columns",
    "arrays",
    "threads",
    "progress",
    "errors",
]
MODULES = [
    path.relative_to(PACKAGE)
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.stem[:2] != "__" or path.parent != PACKAGE
]


def imports_of(module):
    for node in ast.walk(ast.parse((PACKAGE / module).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_only_the_spark_engine_imports_pyspark():
    importers = {module.parent.as_posix() for module in MODULES for name in imports_of(module) if name[0] == "pyspark"}
    assert importers == {"engines/spark"}


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_no_folder_imports_one_above_it(layer):
    own = [module for module in MODULES if module.parts[0].removesuffix(".py") == layer]
    used = {tuple(name[1:2]) for module in own for name in imports_of(module) if name[0] == "sparsify_spark"}
    assert own
    assert used <= {(below,) for below in LAYERS[LAYERS.index(layer) :]}


def test_every_folder_has_its_place():
    assert {module.parts[0].removesuffix(".py") for module in MODULES} == set(LAYERS)
