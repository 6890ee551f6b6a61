import itertools
import json
import re

import pytest
from pyspark.sql import functions as F

import sparsify_spark as ss
from sparsify_spark import elements
from sparsify_spark.engines.spark.dataset import SparkDataset
from sparsify_spark.pipeline import build, ids

OPTIONS = {"objective": "coverage", "id": "id", "items": "items"}


def baskets(spark, count, key="id"):
    return spark.range(count).selectExpr(f"{key} id", "array(id % 40, 40 + id % 7) items")


def between_the_passes(monkeypatch, change):
    first_pass = build.first_pass
    monkeypatch.setattr(build, "first_pass", lambda *given, **more: (first_pass(*given, **more), change())[0])


@pytest.mark.spark
@pytest.mark.thorough
def test_a_sample_too_large_for_the_driver_is_refused_with_what_would_fit(spark):
    frame = baskets(spark, 50_000)
    with pytest.raises(ss.InputError, match="over the limit of 1 MB") as refusal:
        ss.build(frame, protect="all", driver_limit_mb=1, **OPTIONS)
    size, epsilon = re.search(r"--size (\d+) or --epsilon ([\d.]+)", str(refusal.value)).groups()
    for remedy in ({"size": int(size)}, {"epsilon": float(epsilon)}):
        assert 3000 < len(ss.build(frame, protect="all", driver_limit_mb=1, **remedy, **OPTIONS)) < 6000


@pytest.mark.spark
@pytest.mark.thorough
def test_too_many_elements(spark, monkeypatch):
    monkeypatch.setattr(elements, "MAX_ELEMENTS", 30)
    with pytest.raises(ss.InputError, match="more than 30 distinct elements"):
        ss.build(baskets(spark, 100), protect="all", **OPTIONS)


@pytest.mark.spark
@pytest.mark.thorough
def test_one_repeated_id_is_found_in_a_small_input(spark):
    with pytest.raises(ss.InputError, match="'id' is not unique: '17'"):
        ss.build(baskets(spark, 20_000, "if(id = 18, 17, id)"), kappa=5, **OPTIONS)


@pytest.mark.spark
@pytest.mark.thorough
@pytest.mark.parametrize("key", ["id % 3", "id div 2"])
def test_ids_that_spoil_the_sample_are_found_in_a_large_input(spark, monkeypatch, key):
    monkeypatch.setattr(ids, "ALWAYS_COMPARED", 0)
    with pytest.raises(ss.InputError, match="not unique"):
        ss.build(baskets(spark, 200_000, key), epsilon=1, **OPTIONS)


@pytest.mark.spark
def test_a_long_table_is_read_once_and_nothing_stays_cached(spark, tmp_path, monkeypatch):
    (tmp_path / "in.txt").write_text("".join(f"{at % 50} {at % 7}\n" for at in range(100)))
    words = spark.read.text(str(tmp_path / "in.txt")).select(F.split("value", " ").alias("words"))
    held = []
    monkeypatch.setattr(
        SparkDataset, "close", lambda self, close=SparkDataset.close: (held.append(self._held), close(self))
    )
    between_the_passes(monkeypatch, (tmp_path / "in.txt").unlink)
    result = ss.run(
        words.selectExpr("words[0] id", "words[1] item"), objective="coverage", id="id", element="item", k=7
    )
    assert (result.value, result.passes) == (50, 3)
    assert not held[0].storageLevel.useDisk


@pytest.mark.engines
def test_a_file_that_changes_between_the_passes(spark, tmp_path, monkeypatch):
    (tmp_path / "in.dat").write_text("a b\nb\n")
    between_the_passes(monkeypatch, lambda: (tmp_path / "in.dat").write_text("b a\na\n"))
    with pytest.raises(ss.InputError, match=r"changed between the passes: .*in\.dat"):
        ss.build(tmp_path / "in.dat", spark=spark, objective="coverage")


@pytest.mark.spark
@pytest.mark.parametrize(
    ("later", "words"),
    [
        ("a\nb\n" * 49 + "#\n#\n", "saw 100 records and pass 2 saw 98"),
        ("c\n" * 100, "did not see"),
        ("a\n" * 100, "total"),
    ],
    ids=["fewer", "new elements", "other values"],
)
def test_a_dataframe_that_changes_between_the_passes(spark, tmp_path, monkeypatch, later, words):
    (tmp_path / "in.txt").write_text("a\nb\n" * 50)
    frame = spark.read.text(str(tmp_path / "in.txt")).where("value != '#'").select(F.array("value").alias("items"))
    between_the_passes(monkeypatch, lambda: (tmp_path / "in.txt").write_text(later))
    with pytest.raises(ss.InputError, match=words):
        ss.build(frame, objective="coverage", items="items")


@pytest.mark.spark
def test_a_catalog_table_with_a_date_range(cli, spark, tmp_path):
    frame = baskets(spark, 300).withColumn("day", F.expr("date_add('2026-05-01', int(id % 10))"))
    frame.write.partitionBy("day").saveAsTable("visits", path=str(tmp_path / "visits"))
    job = ["--table", "visits", *itertools.chain(*((f"--{key}", value) for key, value in OPTIONS.items()))]
    where = "day between '2026-05-02' and '2026-05-04'"
    assert cli("build", *job, "--where", where, "--out", tmp_path / "out")["records"] == 90
    batch = json.loads((tmp_path / "out" / "manifest.json").read_text())["batches"][0]
    assert batch["inputs"] == [{"table": "visits", "where": where}]
    assert batch["seconds"].keys() == {"totals", "sampling"}
    assert cli("certify", tmp_path / "out", "--table", "visits", "--set", "1,11,21,31")["value"] == 30
    assert "--where" in cli("run", *job, "-k", 1, "--where", "dya > 3", fails=True)
    assert "cannot open nothing" in cli("run", *job, "-k", 1, "--table", "nothing", fails=True)
    spark.sql("drop table visits")
