import shlex
import sys

import pytest
from conftest import ROOT

from sparsify_spark.cli import main

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FOLDER = ROOT / "tests" / "cases"
GROUPS = tomllib.loads((FOLDER / "cases.toml").read_text("utf-8"))
CASES = {f"{group}.{name}": case for group, cases in GROUPS.items() for name, case in cases.items()}


def needs(case):
    return [pytest.mark.spark] if "--where" in case["args"] else []


@pytest.mark.engines
@pytest.mark.parametrize("name", [pytest.param(name, marks=needs(case)) for name, case in CASES.items()])
def test_case(cli, capsys, engine, monkeypatch, name):
    case = CASES[name]
    monkeypatch.chdir(FOLDER)
    words = ["run", *shlex.split(case["args"]), "--engine", engine]
    if "gives" not in case:
        assert main(words) == 2
        assert case["or_refuses"] in capsys.readouterr().err
        return
    result = cli(*words)
    result["selected"].sort(key=str)
    for key, expected in case["gives"].items():
        assert result[key] == pytest.approx(expected), key
    assert case.get("warns", "") in " ".join(result["warnings"])
    assert result["engine"] == engine
