"""Every `sh` and `python` block of the manual runs, in the page's order, in a scratch copy of the sample data."""

import re
import shlex
import shutil

import pytest
from conftest import ROOT

from sparsify_spark.cli import main
from sparsify_spark.cli.commands import COMMANDS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture
def shell(cli, tmp_path, monkeypatch):
    for folder in ("data", "conf", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)

    def run(script):
        for line in script.replace("\\\n", " ").splitlines():
            if words := shlex.split(line, comments=True):
                assert words[0] == "sparsify-spark"
                assert cli(*words[1:], text=True).strip()

    return run


def example_pages():
    for page in PAGES:
        code = "".join(code for _, code in BLOCK.findall(page.read_text()))
        if code:
            on_spark = re.search(r"(?<![\w-])spark\b|--where", code)
            yield pytest.param(page, id=page.name, marks=[pytest.mark.spark] if on_spark else [])


@pytest.mark.parametrize("page", list(example_pages()))
def test_examples(page, shell, spark, tmp_path, monkeypatch):
    monkeypatch.setattr("sparsify_spark.engines.launcher.caller_has_spark", lambda: False)
    names = {"spark": spark, "__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "sh":
            shell(code)
        elif language == "toml":  # its first line is a comment that names the file
            (tmp_path / code.splitlines()[0].removeprefix("# ")).write_text(code)
        else:
            exec(code, names)


def test_each_help_has_an_example_that_runs(shell, capsys):
    for name in COMMANDS:
        with pytest.raises(SystemExit):
            main([name, "--help"])
        shell(capsys.readouterr().out.partition("example:\n")[2] or pytest.fail(f"{name} has no example"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
