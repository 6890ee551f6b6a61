"""The two passes."""

import brute
import numpy as np
import pandas as pd
import pytest
from chispa import assert_df_equality
from instances import MONOTONE, assert_same_sample, kept, random_instance
from pyspark.sql import functions as F

import sparsify_spark as ss


@pytest.mark.engines
@pytest.mark.parametrize("objective", MONOTONE)
def test_probabilities_weights_and_certificate_against_brute_force(spark, objective):
    case = random_instance(objective, 3, count=200)
    frame = case.frame(spark)
    sparsifier = ss.build(frame, kappa=40, k=3, **case.options)
    sets = brute.subsets(range(case.n), 3)
    true, sample = case.importances(sets), kept(sparsifier)
    assert 20 < len(sample) < 200
    for at, (probability, weight) in sample.items():
        assert probability >= min(1, 40 * true[at]) - 1e-12
        assert weight == pytest.approx(case.weights[at] / probability)
        if case.family.max_type:
            assert probability == pytest.approx(min(1, 40 * true[at]))

    members = ss.select(sparsifier, k=3).selected
    result = ss.certify(sparsifier, frame, members)
    records, weights = [case.records[at] for at in sample], [weight for _, weight in sample.values()]
    assert result.estimate == pytest.approx(brute.value(case.objective, records, weights, members, **case.parameters))
    assert result.value == pytest.approx(case.value(members))
    assert result.upper_bound >= max(map(case.value, sets)) - 1e-9


@pytest.mark.engines
def test_weights_are_unbiased_over_seeds(spark):
    case = random_instance("facility-location", 4, count=400)
    frame = case.frame(spark)
    samples = [ss.build(frame, kappa=40, seed=seed, **case.options) for seed in range(8)]
    errors = [ss.evaluate(sample, [0, 1]).estimate / case.value([0, 1]) - 1 for sample in samples]
    assert len(set(errors)) == 8
    assert abs(np.mean(errors)) < 3.5 / np.sqrt(40 * 8)  # the relative variance of one estimate is at most 1/κ


@pytest.fixture(scope="module")
def clients():
    """One problem in three shapes. Whole coordinates make every distance exact."""
    rng = np.random.default_rng(0)
    sites = pd.DataFrame({"site": list("abcde"), "x": rng.integers(50, size=5), "y": rng.integers(50, size=5)})
    points = pd.DataFrame({"id": range(1500), **{axis: rng.integers(50, size=1500) for axis in "xy"}})
    points["w"] = rng.integers(1, 5, 1500)
    pairs = points.merge(sites, how="cross", suffixes=("", "s"))
    pairs["d"] = (pairs.x - pairs["xs"]).abs() + (pairs.y - pairs.ys).abs()
    pairs["c"] = pairs.groupby("id").d.transform("max") - pairs.d
    return sites, points, pairs[["id", "w", "site", "d", "c"]]


COMMON = {"objective": "facility-location", "id": "id", "weight": "w", "epsilon": 1.0, "k": 2}


def from_points(data, sites, **options):
    shape = {"coords": "x,y", "candidates": sites, "candidate_id": "site", "metric": "manhattan"}
    return ss.build(data, **COMMON | shape | options)


@pytest.mark.spark
@pytest.mark.thorough
def test_the_sample_ignores_partitions_order_format_and_integer_width(spark, clients, tmp_path):
    sites, points, _ = clients
    frame = spark.createDataFrame(points)
    reference = from_points(frame, sites)
    assert 50 < len(reference) < 500
    points.sample(frac=1, random_state=1).to_csv(tmp_path / "points.csv.gz", index=False)
    points.astype({"id": "int16"}).to_parquet(tmp_path / "points.parquet")
    for data in (frame.repartition(7), tmp_path / "points.csv.gz", tmp_path / "points.parquet"):
        assert_same_sample(reference, from_points(data, sites, spark=spark))
    assert kept(from_points(frame, sites, seed=1)).keys() != kept(reference).keys()


@pytest.mark.spark
@pytest.mark.thorough
def test_the_sample_is_the_same_in_all_shapes_and_repeated_pairs_change_nothing(spark, clients):
    sites, points, pairs = clients
    reference = from_points(spark.createDataFrame(points), sites)
    worse = pairs[::3].assign(d=pairs.d + 100, c=pairs.c // 2)
    long = spark.createDataFrame(pd.concat([pairs, pairs[::2], worse]))
    lists = long.groupBy("id", "w").agg(F.collect_list("site").alias("sites"), F.collect_list("c").alias("cs"))
    assert_same_sample(reference, ss.build(long, element="site", distance="d", **COMMON))
    assert_same_sample(reference, ss.build(long, element="site", value="c", **COMMON))
    assert_same_sample(reference, ss.build(lists, items="sites", values="cs", **COMMON))


@pytest.mark.spark
@pytest.mark.thorough
def test_a_plain_list_is_one_whose_values_are_all_1(spark):
    frame = random_instance("coverage", 8, count=600).frame(spark).withColumn("items", F.concat("items", "items"))
    frame = frame.withColumn("ones", F.transform("items", lambda _: F.lit(1.0)))
    options = {"objective": "coverage", "id": "id", "weight": "w", "items": "items", "kappa": 30}
    plain, valued = ss.build(frame, **options), ss.build(frame, values="ones", **options)
    assert_same_sample(plain, valued)
    first, second = plain._sample.summary, valued._sample.summary
    assert (first.records, first.useful) == (second.records, second.useful)
    assert first.totals == pytest.approx(second.totals)


@pytest.mark.spark
@pytest.mark.thorough
def test_a_million_equal_rows_without_an_id_are_sampled_independently(spark):
    frame = spark.range(1_000_000, numPartitions=4).select(F.array(F.lit("a")).alias("items"))
    sample = kept(ss.build(frame, objective="coverage", items="items", kappa=4000))
    assert abs(len(sample) - 4000) < 4 * np.sqrt(4000)
    partitions, rows = zip(*(divmod(int(key.split("-")[1]), 2**33) for key in sample), strict=True)
    assert (np.abs(np.bincount(partitions) - 1000) < 4 * np.sqrt(1000)).all()
    assert len(set(rows)) > 0.98 * len(rows)  # no two partitions draw alike


@pytest.mark.spark
@pytest.mark.thorough
@pytest.mark.parametrize("records", [5000, 1_200_000])
def test_size_keeps_about_that_many_and_reports_their_epsilon(spark, records):
    frame = spark.range(records).select("id", F.array(F.col("id") % 7, F.col("id") % 3).alias("items"))
    result = ss.inspect(ss.build(frame, objective="coverage", items="items", size=900))
    assert abs(result.sparsifier_size - 900) < 4.5 * np.sqrt(900)
    eta = result.epsilon / (1 + result.epsilon)
    assert result.kappa == pytest.approx((2 + 2 * eta / 3) * np.log(2 * 2**7 / 0.01) / eta**2)


@pytest.mark.spark
def test_dataframes_come_back_and_the_session_is_untouched(spark):
    rows = [("x", ["007", "7"]), ("y", ["7"]), ("z", ["8"]), ("w", None)]
    frame = spark.createDataFrame(rows, "`the.id` string, `it``ems` array<string>")
    settings = spark.sql("set").collect()
    sparsifier = ss.build(frame, objective="coverage", id="the.id", items="it`ems")
    result = ss.select(sparsifier, k=5)
    assert spark.sql("set").collect() == settings
    assert "stopped early" in result.warnings[0]
    expected = spark.createDataFrame([(1, "7", 2.0), (2, "8", 1.0)], "rank int, element string, gain double")
    assert_df_equality(result.to_dataframe(spark), expected)
    expected = spark.createDataFrame([(key, 1.0) for key in "xyz"], "id string, weight double")
    assert_df_equality(sparsifier.to_dataframe(spark).select("id", "weight"), expected, ignore_row_order=True)


@pytest.mark.spark
@pytest.mark.thorough
@pytest.mark.parametrize(("kind", "expected"), [("long", 1880), ("double", 1880), ("string", "1880")])
def test_elements_come_back_as_they_were_given(spark, kind, expected):
    frame = spark.range(3).select("id", F.lit(1880).cast(kind).alias("year"))
    assert ss.run(frame, objective="coverage", id="id", element="year", k=1).selected == [expected]


@pytest.mark.spark
@pytest.mark.thorough
def test_certify_counts_elements_that_the_sparsifier_never_saw(spark):
    old = spark.createDataFrame([(["a"],), (["b"],)], "items array<string>")
    new = spark.createDataFrame([(["a"],), (["c"],), (["c"],), (["c"],)], "items array<string>")
    result = ss.certify(ss.build(old, objective="coverage", items="items"), new, ["a"])
    assert result.value == 1
    assert result.upper_bound >= 3
