import json
import runpy
from functools import reduce

import numpy as np
import pyarrow as pa
import pytest
from conftest import ROOT
from instances import TENSION, assert_same_sample, kept, random_cut, random_instance
from pyspark.sql import functions as F

import sparsify_spark as ss


def parts_and_whole(spark, case, count, **options):
    options = case.options | options
    parts = [ss.build(case.frame(spark, slice(at, None, count)), **options) for at in range(count)]
    return parts, ss.build(case.frame(spark), **options)


def check_every_grouping(parts, whole, **options):
    shuffled = [parts[at] for at in np.random.default_rng(0).permutation(len(parts))]
    halves = [ss.merge(shuffled[::2], **options), ss.merge(shuffled[1::2], **options)]
    chained = reduce(lambda total, part: ss.merge([total, part], **options), shuffled)
    assert len(whole) < ss.inspect(whole).records / 2
    for merged in (ss.merge(parts, **options), ss.merge(halves, **options), chained):
        assert_same_sample(merged, whole)
        assert ss.inspect(merged).records == ss.inspect(whole).records
        assert ss.inspect(merged).epsilon == ss.inspect(whole).epsilon
        members = whole.elements[:2]
        assert ss.evaluate(merged, members).estimate == pytest.approx(ss.evaluate(whole, members).estimate)


@pytest.mark.engines
@pytest.mark.parametrize("objective", ["coverage", "facility-location", "saturated-coverage", "hypergraph-cut linear"])
def test_ten_batches_merge_into_one_build(spark, objective):
    case = (random_cut if "cut" in objective else random_instance)(objective, 1, count=3000)
    check_every_grouping(*parts_and_whole(spark, case, 10, kappa=40))


@pytest.mark.engines
@pytest.mark.parametrize(
    ("objective", "options"),
    [("directed-cut", {}), (TENSION, {"k": 3}), ("top-sum", {"bonus": {0: 50, 7: 9}, "k": 2})],
)
def test_batches_with_different_elements(spark, objective, options):
    case = (random_cut if "cut" in objective else random_instance)(objective, 2, count=2000)
    for at in range(0, 2000, 2):
        case.records[at] = {} if 1 in case.records[at] and "cut" not in objective else case.records[at]
        case.records[at] = {2: 1.0, 3: 2.0} if 1 in case.records[at] else case.records[at]
    parts, whole = parts_and_whole(spark, case, 2, kappa=30, **options)
    assert 1 not in parts[0].elements
    check_every_grouping(parts, whole)


@pytest.mark.spark
@pytest.mark.thorough
def test_points_merge_from_disk_into_one_of_the_inputs(cli, tmp_path):
    job = ["build", "--config", ROOT / "conf" / "trips.toml", "--out"]
    whole = cli(*job, tmp_path / "whole")
    cli(*job, tmp_path / "total", "--where", "trip <= 1500")
    cli(*job, tmp_path / "today", "--where", "trip > 1500")
    merging = ["merge", tmp_path / "total", tmp_path / "today", "--out", tmp_path / "total", "--overwrite"]
    assert_same_sample(cli(*merging), whole)
    assert "same batch" in cli(*merging, fails=True)
    certified = [
        cli("certify", tmp_path / name, ROOT / "data/trips.csv", "--set", "site-01") for name in ("total", "whole")
    ]
    assert certified[0]["value"] == pytest.approx(certified[1]["value"])
    thinner = cli("merge", tmp_path / "total", "--epsilon", 2, "--out", tmp_path / "thin")
    assert_same_sample(thinner, cli(*job, tmp_path / "direct", "--epsilon", 2))
    assert 50 < cli("merge", tmp_path / "total", "--size", 100, "--out", tmp_path / "small")["sparsifier_size"] < 150

    (tmp_path / "sites.csv").write_text((ROOT / "data" / "sites.csv").read_text().replace(",13.", ",14."))
    for flags, words in [
        (["--seed", 1], "seeds are 0 and 1"),
        (["--objective", "top-sum"], "objectives differ"),
        (["--candidates", tmp_path / "sites.csv"], "candidates differ"),
        (["--where", "trip > 1800"], "is in two batches"),
    ]:
        cli(*job, tmp_path / "other", *flags)
        assert words in cli("merge", tmp_path / "today", tmp_path / "other", "--out", tmp_path / "no", fails=True)


@pytest.mark.spark
@pytest.mark.thorough
def test_new_elements_restate_epsilon(spark):
    def day(start, items):
        frame = spark.range(start, start + 500).select("id", F.array(F.col("id") % items).alias("items"))
        return ss.build(frame, objective="coverage", id="id", items="items", epsilon=0.5)

    result = ss.inspect(ss.merge([day(0, 3), day(500, 9)]))
    eta = result.epsilon / (1 + result.epsilon)
    assert result.epsilon > 0.5
    assert result.kappa == pytest.approx((2 + 2 * eta / 3) * np.log(2 * 2**9 / 0.01) / eta**2)
    assert "ε rises" in result.warnings[0]


@pytest.mark.engines
def test_equal_batches_without_ids_draw_apart_and_stay_unbiased(spark, tmp_path):
    for day in range(5):
        (tmp_path / f"{day}.dat").write_text("a\n" * 4000)
    parts = [ss.build(tmp_path / f"{day}.dat", spark=spark, objective="coverage", kappa=1000) for day in range(5)]
    merged = ss.merge(parts)
    assert ss.evaluate(merged, ["a"]).estimate == pytest.approx(20_000, rel=4 / np.sqrt(1000))
    assert len({key.split("-")[1] for key in kept(merged)}) > 0.8 * len(merged)  # the days keep different lines


@pytest.mark.spark
@pytest.mark.thorough
def test_cut_batches_that_kept_everything_are_sampled_once_they_are_many(spark):
    edges = spark.range(1200, numPartitions=1).selectExpr("id", "id % 66 a", "if(id < 66, (id + 1) % 66, 0) b")
    edges = edges.withColumn("a", F.when(F.col("id") < 66, F.col("a")).otherwise(1))
    options = {"objective": "cut", "endpoints": "a,b", "id": "id", "kappa": 500}
    parts = [ss.build(edges.where(F.col("id") % 3 == at), **options) for at in range(3)]
    assert_same_sample(ss.merge(parts), ss.build(edges, **options))
    assert len(ss.merge(parts)) < 700
    assert len(ss.merge(parts[:1], size=100)) < 150


@pytest.mark.spark
@pytest.mark.thorough
def test_a_quiet_day_does_not_shrink_a_merge_by_size(spark):
    frame = spark.range(20_020).select("id", F.array(F.col("id") % 5).alias("items"))
    days = [
        ss.build(frame.where(rows), objective="coverage", id="id", items="items", size=1000)
        for rows in ("id < 20", "id >= 20")
    ]
    assert len(ss.merge(days)) == pytest.approx(1000, rel=0.15)


@pytest.mark.spark
def test_the_nightly_job_is_safe_to_run_twice(cli, spark, tmp_path, capsys):
    events = spark.range(900).selectExpr("id", "array(id % 7) items", "date_add('2026-05-01', int(id % 3)) day")
    events.write.partitionBy("day").parquet(str(tmp_path / "events"))
    nightly = runpy.run_path(str(ROOT / "jobs" / "nightly.py"))["nightly"]
    job = [str(tmp_path / "events"), "--objective", "coverage", "--id", "id", "--items", "items", "--kappa", "30"]
    for day in ("01", "02", "03", "03", "01"):
        words = ["--root", str(tmp_path), "--day", f"2026-05-{day}", "--window", "2", "--where", "day = '{day}'"]
        assert nightly([*job, *words, "--json"]) == 0
        window = json.loads(capsys.readouterr().out)
    assert [batch["name"] for batch in window["batches"]] == ["2026-05-02", "2026-05-03"]
    assert_same_sample(window, cli("build", *job, "--where", "day >= '2026-05-02'", "--out", tmp_path / "whole"))


def batch(start, stop, **options):
    table = pa.table({"id": range(start, stop), "items": [[at % 5] for at in range(start, stop)]})
    return ss.build(table, objective="coverage", id="id", items="items", kappa=30, **options)


@pytest.mark.parametrize("seed", range(4))
def test_a_small_batch_is_refused_the_second_time_although_none_of_it_was_kept(tmp_path, seed):
    small = batch(0, 100, seed=seed)
    ss.merge([batch(100, 60_100, seed=seed), small], out=tmp_path / "total")
    with pytest.raises(ss.InputError, match="same batch"):
        ss.merge([tmp_path / "total", small])
    with pytest.raises(ss.InputError, match="in two batches"):
        ss.merge([tmp_path / "total", batch(0, 95, seed=seed)])
    look_alike = batch(70_000, 70_100, seed=seed)
    assert ss.inspect(look_alike).batches[0]["fingerprint"] == ss.inspect(small).batches[0]["fingerprint"]
    assert ss.inspect(ss.merge([tmp_path / "total", look_alike])).records == 60_200


def test_the_nightly_job_when_the_same_users_return(tmp_path, capsys):
    nightly = runpy.run_path(str(ROOT / "jobs" / "nightly.py"))["nightly"]
    for date in ("2026-05-01", "2026-05-02"):
        (tmp_path / date).mkdir()
        (tmp_path / date / "visits.csv").write_text(f"day,user,page\n{date},ann,a\n{date},bob,b\n")
    for key, code in (("user", 2), ("day,user", 0)):
        job = [f"{tmp_path}/{{day}}", "--objective", "coverage", "--id", key, "--element", "page", "--json"]
        codes = [nightly([*job, "--root", f"{tmp_path}/out-{key}", "--day", f"2026-05-0{at}"]) for at in (1, 2)]
        assert codes == [0, code]
    out, err = capsys.readouterr()
    assert "--id day,id" in err
    assert json.loads(out.splitlines()[-1])["records"] == 4
