"""The records as their own candidates, against brute force."""

import json
import math

import brute
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from instances import as_options, random_limits

import sparsify_spark as ss
from sparsify_spark.files import parts
from sparsify_spark.objectives.cloud import Cloud
from sparsify_spark.objectives.distances import METRICS
from sparsify_spark.pipeline.representatives import limits
from sparsify_spark.solve.medoids import rounds

MEDIAN = {"objective": "facility-location", "id": "id", "coords": "point", "weight": "w"}
seeds, metrics = st.integers(0, 2**32), st.sampled_from(METRICS)


def table_of(points, weights=None):
    weights = np.ones(len(points)) if weights is None else weights
    return pa.table({"id": range(len(points)), "point": list(points), "w": weights})


def scattered(seed, count, metric, dimensions=2, scale=1.0):
    """With twins, an outlier now and then, and weights of 0."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count, 2 if metric == "haversine" else dimensions))
    points[1] = points[2]
    if metric != "haversine":
        points[0] *= rng.choice([1, 1, 1e9])
        points *= scale
    weights = rng.choice([0, 0.5, 1, 1, 4], count)
    weights[-1] = 1
    table = np.array([[0.0 if (a == b).all() else brute.distance(metric, a, b) for b in points] for a in points])
    return points, weights, table


def mean_of(table, weights, members):
    return table[:, list(members)].min(axis=1) @ weights / weights.sum()


@given(
    seeds, metrics, st.sampled_from([2, 20]), st.sampled_from([1e-30, 1.0, 1e25]), st.sampled_from([np.float32, float])
)
def test_distances_are_exact_and_rough_ones_never_too_long(seed, metric, dimensions, scale, kind):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(40, 2 if metric == "haversine" else dimensions))
    points[:10] = points[10] + 1e-5 * rng.normal(size=points[:10].shape)
    points = (points * (1 if metric == "haversine" else scale)).astype(kind)
    cloud, exact = Cloud.of(points, metric), points.astype(float)
    expected = np.array([[brute.distance(metric, a, b) for b in exact] for a in exact])
    slack = 1e-15 if metric == "cosine" else 0.0
    np.testing.assert_allclose(cloud.to(cloud), expected, rtol=1e-8, atol=slack)
    rough = cloud.to(cloud, rough=True, by_column=True)
    assert (rough <= expected * (1 + 1e-8) + slack).all()
    np.testing.assert_allclose(rough, expected, rtol=0.02, atol=slack)


@settings(max_examples=50)
@given(
    seeds,
    metrics,
    st.sampled_from([2, 20]),
    st.sampled_from([1e-9, 1.0, 1e16]),
    st.sampled_from([None, 6]),
    st.sampled_from([None, 1.0]),
)
def test_no_bound_is_false(seed, metric, dimensions, scale, size, target):
    points, weights, table = scattered(seed, 8, metric, dimensions, scale)
    constraints = {"k": 3} | random_limits(8, seed)
    sets = [members for members in brute.subsets(range(8)) if members and brute.feasible(members, **constraints)]
    assume(sets)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rounds, "_ENTRIES", 0)
        patch.setattr(rounds, "_LEAST_CORE", 1)
        result = ss.run(
            table_of(points, weights),
            metric=metric,
            size=size and 4 * size,
            target=target,
            max_passes=target and 3,
            **MEDIAN,
            **as_options(constraints),
        )
    slack = 1e-15 if metric == "cosine" else 0.0
    assert tuple(sorted(result.selected)) in sets
    assert result.mean_distance == pytest.approx(mean_of(table, weights, result.selected), rel=1e-9, abs=slack)
    assert result.mean_distance_bound <= min(mean_of(table, weights, members) for members in sets) * (1 + 1e-11) + slack
    assert result.candidate_pool is None
    assert sum(member["share"] for member in result.served) == pytest.approx(1)


@given(seeds, metrics, st.sampled_from(["swaps", "exact"]))
def test_small_inputs_get_the_best_set(seed, metric, optimizer):
    points, weights, table = scattered(seed, 12, metric)
    result = ss.run(table_of(points, weights), metric=metric, k=2, optimizer=optimizer, **MEDIAN)
    assert result.mean_distance == pytest.approx(
        min(mean_of(table, weights, S) for S in brute.subsets(range(12), 2)[1:]), rel=1e-5
    )


@settings(max_examples=20)
@given(seeds, metrics, st.integers(1, 3))
def test_no_importance_is_below_the_true_share(seed, metric, k):
    points, weights, table = scattered(seed, 12, metric)
    rows = ss.build(table_of(points, weights), metric=metric, k=k, kappa=1e9, **MEDIAN)._sample.rows
    importances = np.zeros(12)
    importances[rows["id"].to_numpy()] = rows["importance"].to_numpy()
    for members in brute.subsets(range(12), k)[1:]:
        costs = weights * table[:, members].min(axis=1)
        assert (costs <= importances * costs.sum() * (1 + 1e-9)).all()


def test_the_weights_are_unbiased():
    points, weights, table = scattered(3, 60, "euclidean")
    costs, found = weights * table[:, 7], []
    for seed in range(40):
        rows = ss.build(table_of(points, weights), metric="euclidean", k=1, size=25, seed=seed, **MEDIAN)._sample.rows
        assert len(rows) < np.count_nonzero(weights)
        found.append(rows["weight"].to_numpy() @ table[rows["id"].to_numpy(), 7])
    assert abs(np.mean(found) - costs.sum()) < 3 * np.std(found) / math.sqrt(len(found)) < 0.15 * costs.sum()


@pytest.fixture
def pooled(monkeypatch):
    """As if the input were large."""
    monkeypatch.setattr(limits, "ALL_CANDIDATES", 150)
    monkeypatch.setattr(limits, "_PASS_WORK", 0)
    monkeypatch.setattr(limits, "pilot_size", lambda k: 100)
    monkeypatch.setattr(limits, "sample_size", lambda cloud, k: 400)


def blobs(count=3000, dimensions=2):
    rng = np.random.default_rng(0)
    return 100 * np.eye(4, max(dimensions, 4))[np.arange(count) % 4, :dimensions] + rng.normal(size=(count, dimensions))


def distances_to(points, members):
    return np.linalg.norm(points[:, None] - points[members], axis=2)


@pytest.mark.engines
@pytest.mark.usefixtures("pooled")
def test_a_pool_finds_outliers_and_is_stored_asked_again_and_certified(spark, tmp_path, cli):
    points = blobs(dimensions=16)
    points[1234] *= 1e12
    points[2345] *= 1e6
    pq.write_table(table_of(points).drop_columns("id"), file := tmp_path / "in.parquet")
    job = {**MEDIAN, "id": None, "metric": "euclidean", "spark": spark}
    result = ss.run(file, k=7, require=[8], exclude=[9], out=tmp_path / "out", **job)
    assert {8, 1234, 2345} <= set(result.selected)
    assert result.coordinates == points[result.selected].tolist()
    assert result.mean_distance == pytest.approx(distances_to(points, result.selected).min(axis=1).mean())
    assert result.mean_distance < 5.2
    assert (result.elements, result.candidate_pool) == (3000, len(ss.load(tmp_path / "out").elements))
    assert "pool" in result.guarantee
    assert json.loads((tmp_path / "out" / "manifest.json").read_text())["format_version"] == 2

    fewer = ss.select(tmp_path / "out", k=2, exclude=[9])
    assert len(fewer.selected) == 2
    assert 1234 in fewer.selected
    assert ss.evaluate(tmp_path / "out", fewer.selected).estimate == pytest.approx(fewer.estimate)
    pool = ss.load(tmp_path / "out").elements
    single = ss.certify(tmp_path / "out", file, [8], spark=spark, target=1, max_passes=2)
    assert single.mean_distance_bound <= distances_to(points, pool).mean(axis=0).min()
    with pytest.raises(ss.InputError, match="cannot be merged: its representatives"):
        ss.merge([tmp_path / "out", tmp_path / "out"])


@pytest.mark.usefixtures("pooled")
@pytest.mark.parametrize("metric", METRICS)
def test_the_bound_holds_for_the_whole_pool(metric, tmp_path):
    points = blobs(600) / 3 + 1
    result = ss.run(table_of(points), metric=metric, k=2, out=tmp_path, target=0.999, **MEDIAN)
    table = np.array([[brute.distance(metric, a, points[b]) for a in points] for b in ss.load(tmp_path).elements])
    least = min(np.minimum(row, table).mean(axis=1).min() for row in table)
    assert 0.9 * least < result.mean_distance_bound <= least * (1 + 1e-9)
    assert result.mean_distance < 1.02 * least


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("distinct", [1, 3])
def test_fewer_distinct_points_than_k(request, large, distinct):
    if large:
        request.getfixturevalue("pooled")
    points = np.zeros((1000, 2))
    points[500 : 499 + distinct, 0] = np.arange(1, distinct)
    result = ss.run(table_of(points), metric="euclidean", k=5, **MEDIAN)
    assert (len(result.selected), result.mean_distance, result.distance_ratio) == (distinct, 0, 1)
    assert "stopped early" in result.warnings[-1]


@pytest.mark.parametrize("large", [False, True])
def test_coverage_within_a_radius(request, large):
    if large:
        request.getfixturevalue("pooled")
    points = blobs(900, 4)
    result = ss.run(table_of(points), metric="euclidean", radius=2.5, k=4, **MEDIAN | {"objective": "coverage"})
    assert result.value == (distances_to(points, result.selected) <= 2.5).any(axis=1).sum() > 650
    assert bool(result.candidate_pool) == large == ("pool" in result.guarantee)


@pytest.mark.parametrize("large", [False, True])
def test_candidates_too_many_for_a_table(request, large, tmp_path):
    if large:
        request.getfixturevalue("pooled")
    points = blobs(1000, 4)
    sites = pa.table({"site": [f"s{at}" for at in range(500)], "point": list(points[:500])})
    job = {"candidates": sites, "candidate_id": "site", "metric": "euclidean", **MEDIAN}
    usual, result = (
        ss.run(table_of(points), k=4, driver_limit_mb=mb, out=tmp_path, overwrite=True, **job) for mb in (99, 2)
    )
    assert result.mean_distance == pytest.approx(usual.mean_distance, rel=0.02 if large else 1e-3)
    assert bool(result.candidate_pool) == large
    assert large or result.value == pytest.approx(usual.value, rel=1e-4)
    assert ss.certify(tmp_path, table_of(points), result.selected, **job).mean_distance == pytest.approx(
        result.mean_distance
    )


@pytest.mark.parametrize("form", ["array", "npy", "fortran", "big-endian", "float16", "fixed", "columns"])
def test_embeddings_in_any_form(form, tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "SPLIT_BYTES", (1000, 2000))
    points = blobs(200, 16).astype(np.float16)
    data, job = points, {"objective": "facility-location", "metric": "cosine", "k": 4}
    if form in ("npy", "fortran", "big-endian"):
        array = {"npy": points, "fortran": np.asfortranarray(points), "big-endian": points.astype(">f8")}[form]
        np.save(data := tmp_path / "in.npy", array)
    elif form in ("float16", "fixed"):
        lists = (
            pa.FixedSizeListArray.from_arrays(points.ravel(), 16)
            if form == "fixed"
            else pa.ListArray.from_arrays(np.arange(201) * 16, points.ravel())
        )
        pq.write_table(pa.table({"v": lists}), data := tmp_path / "in.parquet", row_group_size=30)
        job["coords"] = "v"
    elif form == "columns":
        job["coords"] = list(map(str, range(16)))
    result = ss.run(data, **job)
    assert result.coordinates == points[result.selected].tolist()
    assert result.mean_distance == pytest.approx(
        ss.run(table_of(points.astype(float)), **MEDIAN | job | {"coords": "point"}).mean_distance
    )


def test_the_outputs(cli, tmp_path):
    (tmp_path / "in.csv").write_text("lat,lon\n" + "".join(f"{40 + at % 3 + at / 1000},{at % 3}\n" for at in range(30)))
    job = [
        "run",
        tmp_path / "in.csv",
        "--objective=facility-location",
        "--coords=lat,lon",
        "--metric=haversine",
        "-k",
        3,
    ]
    result = cli(
        *job, "--out", tmp_path / "out", "--export", tmp_path / "set.geojson", "--assignments", tmp_path / "each"
    )
    features = json.loads((tmp_path / "set.geojson").read_text())["features"]
    assert [feature["geometry"]["coordinates"][::-1] for feature in features] == result["coordinates"]
    assert pq.read_table(tmp_path / "each")["distance"].to_numpy().mean() == pytest.approx(result["mean_distance"])
    assert "numbered from 0" in cli(*job, text=True)
    cli("report", tmp_path / "out", "--out", tmp_path / "page.html")
    assert "numbered from 0" in (tmp_path / "page.html").read_text()
    assert "--radius" in cli(*job, "--share", 0.5, fails=True)


def test_bad_points():
    job = {"metric": "euclidean", "k": 1, **MEDIAN}
    with pytest.raises(ss.InputError, match="where the points have 2 coordinates"):
        ss.run(table_of([[1, 2], [3, 4], [5]]), **job)
    with pytest.raises(ss.InputError, match="not unique"):
        ss.run(pa.table({"id": [1, 1], "point": [[0], [1]], "w": [1, 1]}), **job)
    with pytest.raises(ss.InputError, match="needs --candidates"):
        ss.run(table_of([[1.0]]), **job | {"objective": "top-sum"})
