import json
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
from conftest import ROOT

BASKETS = ROOT / "data" / "baskets.dat"


@pytest.mark.engines
def test_the_steps_one_by_one_give_what_run_gives(cli, tmp_path):
    options = ["--objective", "coverage", "-k", 3, "--epsilon", 1]
    whole = cli("run", BASKETS, *options, "--out", tmp_path / "a")
    built = cli("build", BASKETS, *options, "--out", tmp_path / "b")
    selection = cli("select", tmp_path / "b", "-k", 3)
    members = ",".join(selection["selected"])
    certificate = cli("certify", tmp_path / "b", BASKETS, "--set", members)

    covered = sum(bool(set(line.split()) & set(whole["selected"])) for line in BASKETS.read_text().splitlines())
    assert whole["value"] == certificate["value"] == covered
    assert whole["upper_bound"] == pytest.approx(certificate["upper_bound"])
    assert (whole["selected"], whole["gains"]) == (selection["selected"], selection["gains"])
    assert cli("evaluate", tmp_path / "b", "--set", members)["estimate"] == pytest.approx(sum(whole["gains"]))
    assert built["sparsifier_size"] == len(pq.read_table(built["records_path"])) < built["records"] == 2000
    assert "'caviar'" in cli("evaluate", tmp_path / "b", "--set", "caviar", fails=True)
    assert not cli("evaluate", tmp_path / "b", "--set", "milk,tea,rice,eggs")["protected"]
    table = cli("select", tmp_path / "b", "-k", 3, text=True)
    assert all(word in table for word in [*whole["selected"], "Guarantee"])


@pytest.mark.engines
def test_flags_win_over_the_config_and_select_needs_no_spark(cli, tmp_path):
    result = cli("run", "--config", ROOT / "conf" / "trips.toml", "-k", 2, "--size", 300, "--out", tmp_path)
    assert len(result["selected"]) == 2
    assert 200 < result["sparsifier_size"] < 400

    script = (
        "import sys; from sparsify_spark.cli import main; main(); assert not {'pyspark', 'pandas'} & set(sys.modules)"
    )
    words = [sys.executable, "-c", script, "select", tmp_path, "-k", "2", "--json"]
    assert json.loads(subprocess.check_output(words))["selected"] == result["selected"]


def test_a_config_with_faults(cli, tmp_path):
    (tmp_path / "job.toml").write_text('epsilom = 1\nk = "three"\n')
    message = cli("run", "--config", tmp_path / "job.toml", fails=True)
    assert all(word in message for word in ["job.toml", "Did you mean 'epsilon'", "-k is 'three'"])
