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


@pytest.mark.spark
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_examples(page, shell, spark, tmp_path):
    names = {"spark": spark, "__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "sh":
            shell(code)
        elif language == "toml":  # its first line is a comment that names the file
            (tmp_path / code.splitlines()[0].removeprefix("# ")).write_text(code)
        else:
            exec(code, names)


@pytest.mark.spark
def test_each_help_has_an_example_that_runs(shell, capsys):
    for name in COMMANDS:
        with pytest.raises(SystemExit):
            main([name, "--help"])
        shell(capsys.readouterr().out.partition("example:\n")[2] or pytest.fail(f"{name} has no example"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
