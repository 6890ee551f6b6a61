"""Which engine runs, and what the Arrow engine promises."""

import json
import logging
import os
import subprocess
import sys
from unittest.mock import Mock

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import ROOT
from instances import assert_same_sample, kept

import sparsify_spark as ss
from sparsify_spark.cli import main
from sparsify_spark.engines import arrow, launcher
from sparsify_spark.engines.launcher import caller_has_spark
from sparsify_spark.engines.spark.session import check_versions
from sparsify_spark.files import parts

BASKETS = ROOT / "data" / "baskets.dat"
RATINGS = [ROOT / "data" / "ratings.csv", "--objective", "coverage", "--id", "user", "--element", "item", "-k", 2]


def without_spark_settings():
    return {key: value for key, value in os.environ.items() if "SPARK" not in key and key != "MASTER"}


class WentToSparkError(Exception):
    pass


@pytest.fixture
def spark_is_noticed(monkeypatch):
    def noticed(*_):
        raise WentToSparkError

    monkeypatch.setattr(launcher, "open_on_spark", noticed)


def test_a_script_with_no_main_guard_no_java_and_its_own_objective(tmp_path):
    (tmp_path / "script.py").write_text(
        "import sys, numpy as np, sparsify_spark as ss\n"
        "from sparsify_spark.cli import main\n"
        "print('once', file=sys.stderr)\n"
        "class Root(ss.Objective):\n"
        "    def value(self, values, chosen):\n"
        "        return np.sqrt((values * chosen).sum(axis=1))\n"
        "assert ss.run(sys.argv[1], objective=Root(), k=2).engine == 'arrow'\n"
        "main(['run', sys.argv[1], '--objective', 'coverage', '-k', '2', '--json', '--assignments', 'assigned'])\n"
        "assert 'pyspark' not in sys.modules\n"
    )
    environment = without_spark_settings() | {"PATH": "", "JAVA_HOME": ""}
    words = [sys.executable, "script.py", BASKETS]
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
    result = json.loads(done.stdout)
    assert (result["engine"], result["passes"], done.stderr.count("once")) == ("arrow", 3, 1)
    assert sum(pq.read_table(tmp_path / "assigned")["value"].drop_null().to_pylist()) == result["value"]


@pytest.mark.slow
def test_a_session_that_the_api_starts_works_from_an_environment_that_is_not_activated(tmp_path):
    script = (
        "import sys, sparsify_spark as ss\n"
        "job = dict(objective='coverage', k=2)\n"
        "print(*(ss.run(sys.argv[1], **job, **more).engine for more in ({'engine': 'spark'}, {})))\n"
    )
    environment = without_spark_settings() | {"PATH": "/usr/bin:/bin"}
    words = [sys.executable, "-c", script, BASKETS]
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("spark arrow\n", "")


@pytest.mark.parametrize("name", ["PYSPARK_GATEWAY_PORT", "SPARK_REMOTE", "SPARK_CONF_DIR", "PYSPARK_SUBMIT_ARGS"])
def test_spark_submit_and_settings_in_the_environment_count(monkeypatch, name):
    monkeypatch.setattr(os, "environ", without_spark_settings())
    monkeypatch.delitem(sys.modules, "pyspark", raising=False)
    assert not caller_has_spark()
    os.environ[name] = "given"
    assert caller_has_spark()


@pytest.mark.spark
def test_a_running_session_counts(spark, monkeypatch):
    monkeypatch.setattr(launcher, "caller_has_spark", caller_has_spark)
    assert ss.run(BASKETS, objective="coverage", k=1).engine == "spark"
    assert ss.run(BASKETS, spark=spark, engine="arrow", objective="coverage", k=1).engine == "arrow"


@pytest.mark.parametrize(
    "flags", [["--master", "local"], ["--remote", "sc://127.0.0.1"], ["--conf", "a=b"], ["--engine", "spark"]]
)
def test_flags_that_ask_for_spark(capsys, spark_is_noticed, flags):
    assert main(["run", *map(str, RATINGS), *flags]) == 1
    assert "WentToSparkError" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("data", "options", "why"),
    [(RATINGS[0], {"where": "user > 1"}, "--where"), (None, {"table": "t"}, "--table"), (RATINGS[0], {}, "too large")],
)
@pytest.mark.parametrize("name", ["auto", "arrow"])
def test_what_arrow_cannot_do_goes_to_spark_with_one_line(
    spark_is_noticed, monkeypatch, caplog, name, data, options, why
):
    monkeypatch.setattr(arrow, "MAX_GROUPED_BYTES", 1000)
    with caplog.at_level(logging.INFO, "sparsify_spark"), pytest.raises(WentToSparkError):
        ss.build(data, objective="coverage", id="user", element="item", engine=name, **options)
    assert [why in line for line in caplog.messages if "Spark" in line] == [True]


def test_spark_3_on_a_java_that_it_cannot_use_is_refused():
    spark = Mock(version="3.5.0")
    spark._jvm.java.lang.System.getProperty.return_value = "21"
    with pytest.raises(ss.InputError, match="Java 17"):
        check_versions(spark)
    spark.version = "4.0.0"
    check_versions(spark)


def test_pandas_polars_and_arrow_tables():
    frame = pd.DataFrame({"id": range(600), "item": [f"e{at % 7}" for at in range(600)], "other": object()})
    frame["id"] //= 2
    table = pa.table(frame[["id", "item"]])
    job = {"objective": "coverage", "id": "id", "element": "item", "kappa": 20}
    reference = ss.build(table, **job)
    assert 50 < len(reference) < 200
    polars = pl.from_arrow(table)
    for data in (
        frame.set_index("id"),
        frame.astype({"item": "category", "id": "Int16"}),
        polars.with_columns(pl.col("item").cast(pl.Categorical), pl.col("id").cast(pl.UInt32)),
        polars.lazy(),
        pa.concat_tables([table[:5], table[5:]]),
        table.to_batches()[0],
    ):
        assert_same_sample(ss.build(data, **job), reference)
    costs = pl.DataFrame({"element": reference.elements, "cost": range(7)})
    assert ss.select(reference, costs=costs, budget=0).selected == ["e0"]


def test_a_pandas_column_of_mixed_objects():
    frame = pd.DataFrame({"items": [{"a": 2, "b": 1}, {"c": 5}, None], "sets": [{1, 2}, (2,), "2,x"]})
    assert ss.run(frame, objective="facility-location", items="items", k=1).selected == ["c"]
    assert ss.run(frame, objective="coverage", items="sets", k=1).value == 3


def test_streaming_gives_what_holding_gives(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "SPLIT_BYTES", (2000, 3000))
    job = {"objective": "coverage", "epsilon": 1.0, "k": 2}
    held = ss.build(BASKETS, **job)
    monkeypatch.setattr(arrow, "_MAX_HELD_BYTES", 100)
    assert_same_sample(ss.build(BASKETS, **job), held)
    assert len({int(key.split("-")[1]) >> parts.ROW_BITS for key in kept(held)}) > 5


def test_a_bad_row_leaves_no_assignments(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(arrow, "_SMALL_INPUT_BYTES", 0)
    (tmp_path / "in.csv").write_text("id,items\n1,a\n2,b\n")
    cli(
        "build",
        tmp_path / "in.csv",
        "--objective",
        "coverage",
        "--id",
        "id",
        "--items",
        "items",
        "--out",
        tmp_path / "s",
    )
    (tmp_path / "in.csv").write_text("id,items\n1,a\n,b\n")
    words = ["certify", tmp_path / "s", tmp_path / "in.csv", "--set", "a", "--assignments", tmp_path / "assigned"]
    assert "an id is needed" in cli(*words, fails=True)
    assert not (tmp_path / "assigned").exists()
