"""Whole jobs against brute force: no bound is false, at any scale, after any number of passes, under any constraint."""

import json
import math
from fractions import Fraction

import brute
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import ROOT
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from instances import as_options, assert_same_sample, in_memory, instances, random_instance, random_limits

import sparsify_spark as ss
from sparsify_spark.answers.limits import Limits
from sparsify_spark.solve import exact
from sparsify_spark.solve.maximize import Solver
from sparsify_spark.solve.share import reach_share

N = 5
TRIPS = {"objective": "facility-location", "id": "home", "element": "site", "distance": "d", "weight": "w"}
seeds, scales = st.integers(0, 2**32), st.sampled_from([1e-9, 1.0, 1e16])


def feasible(seed):
    limits = {"k": 3} | random_limits(N, seed)
    sets = [members for members in brute.subsets(range(N)) if members and brute.feasible(members, **limits)]
    assume(sets)
    return as_options(limits), sets


def pairs(distances, weights, first=0):
    homes, sites = np.indices(distances.shape).reshape(2, -1)
    return pa.table({"home": homes + first, "site": sites, "d": distances.ravel(), "w": weights[homes]})


def trips(seed, count, gaps, scale=1.0, weight=1.0):
    rng = np.random.default_rng(seed)
    distances = np.abs(rng.random((count, 1, 2)) - rng.random((N, 2))).sum(axis=2) * scale
    distances[:, rng.integers(N)] *= rng.choice([1, 1, 1e9])  # a site that is far from everything
    distances[rng.random(distances.shape) < gaps] = np.inf
    assume(np.isfinite(distances).any() and (not gaps or np.isinf(distances).any()))
    return distances, rng.integers(1, 4, count) * weight


def served_and_mean(distances, weights, members):
    nearest = distances[:, list(members)].min(axis=1)
    found = [(Fraction(w), Fraction(d)) for w, d in zip(weights, nearest, strict=True) if d < math.inf]
    served = sum(w for w, _ in found)
    return served, sum(w * d for w, d in found) / served if served else math.inf


@settings(max_examples=60)
@given(seeds, scales, scales, st.sampled_from([0, 0.4]), st.sampled_from([3, 1e6]), st.sampled_from([None, 1.0]))
def test_distances(seed, scale, weight, gaps, kappa, target):
    (limits, sets), (distances, weights) = feasible(seed), trips(seed, 30, gaps, scale, weight)
    result = ss.run(pairs(distances, weights), kappa=kappa, target=target, **TRIPS, **limits)
    assume(result.mean_distance is not None)
    served, mean = served_and_mean(distances, weights, result.selected)
    assert tuple(sorted(result.selected)) in sets
    assert result.mean_distance == pytest.approx(float(mean), rel=1e-12, abs=0)
    rivals = [served_and_mean(distances, weights, members) for members in sets]
    assert result.mean_distance_bound <= min(far for much, far in rivals if much >= served) * (1 + 1e-14)
    assert result.distance_ratio == result.mean_distance_bound / result.mean_distance
    assert (result.stopped is None) == (target is None)

    so_far = [served_and_mean(distances, weights, result.selected[: at + 1])[1] for at in range(len(result.selected))]
    assert [math.inf if far is None else far for far in result.mean_distances] == pytest.approx(so_far, rel=1e-5, abs=0)
    check_served(result, distances, weights, math.inf)


def check_served(result, distances, weights, radius):
    own = distances[:, result.selected]
    near = (own <= radius) & np.isfinite(own)
    for at, member in enumerate(result.served):
        mine = near[:, at] & (own.argmin(axis=1) == at)
        assert member["element"] == result.selected[at]
        assert member["share"] == pytest.approx(weights[mine].sum() / weights.sum())
        assert member["alone"] == pytest.approx(weights[near[:, at] & (near.sum(axis=1) == 1)].sum() / weights.sum())
        mean = pytest.approx(np.average(own[mine, at], weights=weights[mine]), rel=1e-9, abs=0) if mine.any() else None
        assert member["mean_distance"] == mean


@given(seeds, scales, st.sampled_from([3, 1e6]), st.sampled_from([None, 1.0]))
def test_coverage(seed, weight, kappa, target):
    (limits, sets), (distances, weights) = feasible(seed), trips(seed, 40, 0.2, weight=weight)
    covered = {members: weights[(distances[:, members] <= 0.4).any(axis=1)].sum() for members in sets}
    assume(max(covered.values()))
    job = TRIPS | {"objective": "coverage", "radius": 0.4}
    result = ss.run(pairs(distances, weights), kappa=kappa, target=target, **job, **limits)
    assume(result.selected)
    assert result.upper_bound >= max(covered.values()) * (1 - 1e-14)
    assert result.covered_share == pytest.approx(covered[tuple(sorted(result.selected))] / weights.sum())
    assert result.unreachable == (distances > 0.4).all(axis=1).sum()
    assert bool(result.unreachable) == any("reach" in warning for warning in result.warnings if "target" not in warning)
    check_served(result, distances, weights, 0.4)


@given(seeds, scales)
def test_an_incomplete_table_serves_the_most_weight_and_then_is_shortest(seed, scale):
    distances, weights = trips(seed, 12, 0.6)
    distances *= scale
    result = ss.run(pairs(distances, weights), k=2, optimizer="exact", **TRIPS)
    rivals = [served_and_mean(distances, weights, members) for members in brute.subsets(range(N), 2)[1:]]
    best, found = (
        max(rivals, key=lambda pair: (pair[0], -pair[1])),
        served_and_mean(distances, weights, result.selected),
    )
    assert (found[0], float(found[1])) == (best[0], pytest.approx(float(best[1]), rel=1e-9, abs=0))


@pytest.mark.engines
def test_incomplete_tables_are_stored_and_merged(spark, tmp_path):
    rng = np.random.default_rng(0)
    distances, weights = rng.random((3000, N)), np.ones(3000)
    distances[rng.random(distances.shape) < 0.5] = np.inf
    distances[2000:] *= 30
    job = {"spark": spark, "kappa": 50, **TRIPS}
    ss.build(pairs(distances[:2000], weights), out=tmp_path / "a", **job)
    assert json.loads((tmp_path / "a" / "manifest.json").read_text())["format_version"] == 2
    merged = ss.merge([tmp_path / "a", ss.build(pairs(distances[2000:], weights, 2000), **job)])
    whole = ss.build(pairs(distances, weights), **job)
    assert_same_sample(merged, whole)
    assert ss.select(merged, k=2).mean_distances == pytest.approx(ss.select(whole, k=2).mean_distances)
    assert ss.select(merged, k=2).estimate == pytest.approx(ss.select(whole, k=2).estimate, rel=1e-12)


def test_a_format_1_sparsifier_keeps_its_definition():
    old, pairs_file = ROOT / "tests" / "format_v1" / "gaps", ROOT / "tests" / "cases" / "missing-pairs.csv"
    result = ss.certify(old, pairs_file, ["A", "B"])
    assert (result.value, result.estimate, result.unreached, result.distance_ratio) == (12, 12, 2, None)
    new = ss.build(pa.table({"home": ["x", "y"], "site": ["A", "B"], "d": [1, 2], "w": [1, 1]}), **TRIPS)
    with pytest.raises(ss.InputError, match="old definition"):
        ss.merge([old, new])


def test_records_that_nothing_reaches_stand_beside_the_ratio(cli, tmp_path):
    (tmp_path / "in.csv").write_text("home,site,d\n1,A,2\n1,B,inf\n2,A,Infinity\n2,B,\n")
    job = ["run", tmp_path / "in.csv", "--id", "home", "--element", "site", "--distance", "d", "-k", 1, "--objective"]
    for objective in (["coverage", "--radius", 5], ["facility-location"]):
        screen = " ".join(cli(*job, *objective, "--out", tmp_path / "out", "--overwrite", text=True).split())
        cli("report", tmp_path / "out", "--out", tmp_path / "page.html", "--overwrite")
        assert "records that no element reaches: 1" in screen
        assert (tmp_path / "page.html").read_text().count("records that no element reaches: 1") >= 3


def test_the_screen_and_the_exports_of_a_p_median(cli, tmp_path):
    job = ["run", "--config", ROOT / "conf" / "trips.toml", "--out", tmp_path / "out"]
    result = cli(*job, "--export", tmp_path / "set.parquet")
    screen = cli(*job, text=True)
    assert screen.index("mean distance so far") < screen.index("Mean distance") < screen.index("Exact value")
    assert f"{result['mean_distance_bound']:,.1f} m" in screen
    exported = pq.read_table(tmp_path / "set.parquet")
    assert exported["served_share"].to_pylist() == [member["share"] for member in result["served"]]
    assert "estimated mean distance" in cli("select", tmp_path / "out", text=True)


def test_further_passes_tighten_the_bound_and_say_why_they_stop():
    rng = np.random.default_rng(0)
    points = pa.table({"id": range(20_000), "x": rng.random(20_000), "y": rng.random(20_000)})
    job = {"objective": "facility-location", "coords": "x,y", "metric": "euclidean", "id": "id", "k": 4, "size": 400}
    job |= {"candidates": points[:25], "candidate_id": "id"}
    one, two, many = (ss.run(points, **job, **goal) for goal in ({}, {"target": 1, "max_passes": 2}, {"target": 0.995}))
    assert one.distance_ratio < two.distance_ratio <= many.distance_ratio + 0.005
    assert (one.stopped, two.stopped, many.stopped) == (None, "max-passes", "target")
    assert two.passes == one.passes + 1
    assert many.mean_distance <= one.mean_distance
    assert "short of --target 1" in two.warnings[-1]
    certified = ss.certify(ss.build(points, **job), points, [0, 1, 2, 3], target=0.995, max_passes=9)
    assert (certified.selected, certified.stopped) == ([0, 1, 2, 3], "no-progress")
    assert 0.99 * many.mean_distance < certified.mean_distance_bound <= many.mean_distance


def test_a_users_matroid_gets_integers_although_the_certified_data_has_a_new_element():
    def table(lists):
        return pa.table({"items": lists})

    sparsifier = ss.build(table([[1]] * 10 + [[2]] * 10), objective="coverage", items="items")
    for new in (table([[1]] * 10 + [[2]] * 10 + [[3]]), table([["1"]] * 10 + [["2"]] * 10 + [["x"]])):
        result = ss.certify(sparsifier, new, [1], k=2, independent=lambda ids: len(set(ids) - {1, 2}) <= 1)
        assert result.upper_bound >= 20


@pytest.mark.parametrize("by_highs", [False, True])
@pytest.mark.parametrize("large", [1e13, 1e13 + 0.5, 1e17])
def test_exact_claims_no_more_than_it_proves(monkeypatch, by_highs, large):
    monkeypatch.setattr(exact, "_QUICK_LISTING", 0 if by_highs else 1e8)
    lists, weights = [["z"], ["a", "b"], ["a", "c"], ["b"], ["c"]], [large, 3, 3, 2, 2]
    result = ss.run(
        pa.table({"items": lists, "w": weights}),
        objective="coverage",
        items="items",
        weight="w",
        k=3,
        optimizer="exact",
    )
    if sorted(result.selected) != ["b", "c", "z"]:
        assert result.gap > 0
        assert result.upper_bound >= large + 10
        assert "No feasible set" not in result.guarantee
    assert result.gap < 1e-8


@pytest.mark.parametrize("objective", ["coverage", "facility-location"])
@given(data=st.data(), seed=seeds)
def test_highs_finds_the_best_set(objective, data, seed):
    case = data.draw(instances(objective))
    limits = {key: value for key, value in random_limits(case.n, seed).items() if key != "require"}
    best = max(case.value(members) for members in brute.subsets(range(case.n)) if brute.feasible(members, **limits))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "needs_highs", lambda *_: True)
        members, bound = exact.exact(case.function, Limits(**limits).on(case.summary.ground), [])
    assert brute.feasible(members, **limits)
    assert case.value(members) == pytest.approx(best) == bound


@pytest.mark.parametrize("objective", ["coverage", "facility-location", "feature-based"])
@given(data=st.data(), seed=seeds, share=st.sampled_from([0.5, 0.9, 1.0]), scale=scales, by_highs=st.booleans())
def test_the_cheapest_cover(objective, data, seed, share, scale, by_highs):
    case = data.draw(instances(objective))
    costs, target = np.random.default_rng(seed).integers(6, size=case.n) * scale, share * case.value(range(case.n))
    assume(target)
    least = min(costs[list(S)].sum() for S in brute.subsets(range(case.n)) if case.value(S) >= target * (1 - 1e-12))
    constraints = Limits(costs=dict(zip(map(str, range(case.n)), costs, strict=True))).on(case.summary.ground)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "_QUICK_LISTING", 0 if by_highs else 1e8)
        found = [reach_share(Solver(case.function, name), constraints, share) for name in ("lazy", "swaps", "exact")]
    for solution in found:
        assert case.value(solution.members) >= target * (1 - 1e-11)
        assert solution.least_cost <= least * (1 + 1e-14)
    assert costs[found[-1].members].sum() == pytest.approx(least, rel=1e-8, abs=0) == found[-1].least_cost


@given(seed=seeds, kappa=st.sampled_from([5, 1e6]))
def test_the_certified_lower_bound_on_a_covers_cost(seed, kappa):
    case = random_instance("coverage", seed, count=60)
    costs = np.random.default_rng(seed).random(case.n)
    result = ss.run(case.frame(None), share=0.8, costs=dict(enumerate(costs)), kappa=kappa, **case.options)
    target = 0.8 * case.value(range(case.n))
    least = min(costs[list(S)].sum() for S in brute.subsets(range(case.n)) if case.value(S) >= target)
    assert 0 <= result.lower_bound <= least * (1 + 1e-14)
    is_a_cover = result.share >= 0.8 * (1 - 1e-9)
    assert result.certified_ratio == (result.lower_bound / result.cost if is_a_cover else None)


def test_exact_with_a_budget_where_a_mixtures_first_term_kept_no_record(monkeypatch):
    monkeypatch.setattr(exact, "_QUICK_LISTING", 0)
    many = pa.table({"id": range(4000), "items": [[at % 4, at % 3] for at in range(4000)]})
    faint = {"objective": "facility-location", "id": "id", "items": "items", "coefficient": 1e-9}
    sparsifier = ss.build(many[:1], kappa=50, terms=[{**faint, "input": many, "coefficient": 1}], **faint)
    assert set(sparsifier._sample.rows["term"].to_pylist()) == {1}
    assert ss.select(sparsifier, costs={0: 2, 1: 2, 2: 2, 3: 1.5}, budget=5, optimizer="exact").cost <= 5


def test_equal_costs_a_hair_over_the_budget(monkeypatch):
    monkeypatch.setattr(exact, "_QUICK_LISTING", 0)
    sparsifier = in_memory(random_instance("facility-location", 0, n=31, count=60))
    costs = dict.fromkeys(range(30), 333_333.34) | {30: 1.0}
    assert ss.select(sparsifier, costs=costs, budget=1_000_000, optimizer="exact").cost <= 666_667.68


def table_of_trips(distances, weight=1.0):
    homes, sites = np.indices(np.shape(distances)).reshape(2, -1)
    return pa.table({"home": homes, "site": sites, "d": np.ravel(distances), "w": np.full(len(homes), weight)})


@pytest.mark.parametrize("optimizer", ["swaps", "exact"])
@pytest.mark.parametrize("seed", range(4))
def test_an_outlying_distance_hides_no_other(optimizer, seed):
    rng = np.random.default_rng(seed)
    distances, weights = 60 * rng.random((30, 7)), rng.integers(1, 2e7, 30) * 1.0
    distances[rng.random(distances.shape) < 0.15 * seed] = np.inf
    distances[:2, 0] = 2**31 - 1, np.inf
    result = ss.run(pairs(distances, weights), **TRIPS, k=2, optimizer=optimizer, engine="arrow")
    rivals = [served_and_mean(distances, weights, members) for members in brute.subsets(range(7), 2)[1:]]
    served, mean = max(rivals, key=lambda pair: (pair[0], -pair[1]))
    assert served_and_mean(distances, weights, result.selected) == (served, mean)
    assert result.mean_distance_bound <= mean * (1 + 1e-14)


def test_a_sample_of_an_incomplete_table_gives_short_trips():
    rng = np.random.default_rng(0)
    distances = np.linalg.norm(rng.random((6000, 1, 2)) - rng.random((14, 2)), axis=2)
    distances[distances > 0.75] = np.inf
    result = ss.run(table_of_trips(distances), **TRIPS, k=4, size=1500, engine="arrow")
    least = min(distances[:, members].min(axis=1).mean() for members in brute.subsets(range(14), 4)[1:])
    assert not result.lossless
    assert result.unreached == 0
    assert 0.97 * least < result.mean_distance_bound <= least <= result.mean_distance * (1 + 1e-12) < 1.01 * least


def test_a_target_when_every_place_is_required():
    distances = np.random.default_rng(0).random((300, 5))
    result = ss.run(table_of_trips(distances), **TRIPS, k=2, require=[0, 1], size=50, target=1, engine="arrow")
    assert result.mean_distance == pytest.approx(distances[:, :2].min(axis=1).mean())


def test_a_set_that_misses_the_share_gets_no_ratio():
    baskets, costs = pa.table({"items": [["a"], ["b"], ["c"], ["c"]]}), {"a": 1, "b": 5, "c": 5}
    sparsifier = ss.build(baskets, objective="coverage", items="items", engine="arrow")
    result = ss.certify(sparsifier, baskets, ["a"], share=1, costs=costs, target=0.99, engine="arrow")
    assert (result.certified_ratio, result.stopped) == (None, None)
    assert result.cost < result.lower_bound <= 11


@pytest.mark.parametrize("change", ["a blank", "a new site"])
@pytest.mark.parametrize("size", [None, 80])
def test_complete_batches_merge_with_one_that_leaves_a_gap(tmp_path, change, size):
    rng, weights = np.random.default_rng(0), np.arange(1000) % 3 + 1.0
    days = [rng.random((1000, N + (day == 2 and change == "a new site"))) for day in range(3)]
    days[2][0, 0] = np.inf if change == "a blank" else 1.0
    tables = [pairs(distances, weights, 1000 * day) for day, distances in enumerate(days)]
    monday, tuesday, wednesday = (ss.build(table, kappa=100, **TRIPS) for table in tables)
    early = ss.merge([monday, tuesday], size=size, out=tmp_path)
    assert json.loads((tmp_path / "manifest.json").read_text())["format_version"] == 1
    assert ss.select(tmp_path, k=1).mean_distances == pytest.approx([0.5], abs=0.15)
    whole = ss.build(pa.concat_tables(tables), kappa=ss.inspect(early).kappa, **TRIPS)
    assert_same_sample(ss.merge([tmp_path, wednesday]), whole)
