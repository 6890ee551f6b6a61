"""The driver is killed with SIGKILL at each stage. The folder must open whole, and a rerun must succeed."""

import signal
import subprocess
import sys

import pytest
from conftest import ROOT
from instances import assert_same_sample

import sparsify_spark as ss

pytestmark = [pytest.mark.slow, pytest.mark.crash]

# Runs the command, and dies at the nth call of a function: before it, or for a write, halfway through.
DRIVER = """
import importlib, os, signal, sys
from sparsify_spark.cli import main

module, name, count = importlib.import_module("sparsify_spark." + sys.argv[1]), sys.argv[2], int(sys.argv[3])
original = getattr(module, name)

def fatal(*arguments, **keywords):
    global count
    if count := count - 1:
        return original(*arguments, **keywords)
    if name == "_write":
        original(arguments[0], arguments[1][: len(arguments[1]) // 2])
    os.kill(os.getpid(), signal.SIGKILL)

setattr(module, name, fatal)
main(sys.argv[4:])
"""
PUBLISHING = [*(("sparsifier.folder", "_write", count) for count in (1, 2, 3, 4)), ("sparsifier.folder", "_clean", 1)]
PASSES = [
    ("pipeline.build", "first_pass", 1),
    ("pipeline.sampling", "rows_of", 1),
    ("pipeline.build", "assemble", 1),
]
BUILD = ["build", "--config", ROOT / "conf" / "trips.toml", "--out"]


def kill_and_rerun(cli, stage, words, out, old, new):
    old.save(out, overwrite=True)
    died = subprocess.run([sys.executable, "-c", DRIVER, *map(str, [*stage, *words])], capture_output=True)
    assert died.returncode == -signal.SIGKILL, died.stderr
    assert_same_sample(ss.load(out), new if stage[1] == "_clean" else old)
    assert_same_sample(cli(*words), new)
    assert len(list(out.iterdir())) == 4  # the manifest and three parts: the leftovers are gone


@pytest.mark.parametrize("stage", PASSES + PUBLISHING, ids=str)
def test_a_build_with_overwrite(cli, tmp_path, stage):
    cli(*BUILD, tmp_path / "old", "--seed", 1)
    new = cli(*BUILD, tmp_path / "new")
    kill_and_rerun(cli, stage, [*BUILD, tmp_path / "out"], tmp_path / "out", ss.load(tmp_path / "old"), new)


@pytest.mark.parametrize(
    "stage", [("api.merging", "sample_of", 2), ("api.merging", "merge_samples", 1), *PUBLISHING], ids=str
)
def test_a_merge(cli, tmp_path, stage):
    cli(*BUILD, tmp_path / "a", "--where", "trip <= 900")
    cli(*BUILD, tmp_path / "b", "--where", "trip > 900")
    words = ["merge", tmp_path / "a", tmp_path / "b", "--out", tmp_path / "out", "--overwrite"]
    kill_and_rerun(cli, stage, words, tmp_path / "out", ss.load(tmp_path / "a"), cli(*BUILD, tmp_path / "new"))
