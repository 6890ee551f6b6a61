"""The package as users get it: installed elsewhere, and under spark-submit."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT
from services import bare_python

pytestmark = pytest.mark.slow

BIN = Path(sys.executable).parent


def job(folder):
    return ["--config", ROOT / "conf" / "trips.toml", "--out", folder / "out", "--json"]


def test_a_wheel_runs_the_main_job_outside_the_checkout_without_log_noise(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "-o", tmp_path, ROOT], check=True, capture_output=True)
    python = bare_python(tmp_path / "venv")
    subprocess.run([python, "-m", "pip", "install", "-q", "--no-deps", *tmp_path.glob("*.whl")], check=True)
    environment = {key: value for key, value in os.environ.items() if key not in ("PYSPARK_PYTHON", "PYTHONPATH")}
    words = [tmp_path / "venv/bin/sparsify-spark", "run", *job(tmp_path)]
    done = subprocess.run(words, cwd=tmp_path, env=environment, check=True, capture_output=True, text=True)
    assert len(json.loads(done.stdout)["selected"]) == 3
    assert all(line.startswith(("Starting", "Pass", "Selecting", "Certifying")) for line in done.stderr.splitlines())


@pytest.mark.skipif(not shutil.which("java"), reason="spark-submit needs a Java on the path")
def test_spark_submit(tmp_path):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "SPARK_LOCAL_IP": "127.0.0.1"}
    words = ["spark-submit", "--conf", "spark.ui.enabled=false", ROOT / "jobs" / "run.py", *job(tmp_path)]
    done = subprocess.run(words, cwd=tmp_path, env=environment, check=True, capture_output=True, text=True)
    assert json.loads(done.stdout)["certified_ratio"] > 0.8
