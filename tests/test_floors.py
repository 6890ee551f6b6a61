"""--protect best, and dropped elements, against brute force."""

import json

import brute
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from instances import MONOTONE, Instance, as_options, assert_same_sample, kept, random_limits

import sparsify_spark as ss
from sparsify_spark import elements
from sparsify_spark.pipeline import protecting

BUILT_IN = [name for name in MONOTONE if ":" not in name]
seeds = st.integers(0, 2**32)


def long_tailed(objective, seed, n=7, count=60):
    rng = np.random.default_rng(seed)
    chances = rng.permutation(0.8 * 0.55 ** np.arange(n))
    records = [
        {int(j): float(rng.choice([0.25, 0.5, 1.0])) for j in np.flatnonzero(rng.random(n) < chances)}
        for _ in range(count)
    ]
    records[0] = dict.fromkeys(range(n), 0.25)
    return Instance(objective.split()[0], MONOTONE[objective], n, records, rng.choice([0.3, 1.0, 2.0], count).tolist())


@pytest.mark.parametrize("objective", MONOTONE)
@settings(max_examples=5)
@given(seeds, st.sampled_from([2, None]))
def test_no_record_has_a_larger_share_than_its_importance(objective, seed, k):
    case = long_tailed(objective, seed, n=5, count=25)
    sparsifier = ss.build(case.frame(None), protect="best", k=k, kappa=1e9, **case.options)
    floor, rows = ss.inspect(sparsifier).floor, sparsifier._sample.rows
    assert floor == pytest.approx(max(case.value([j]) for j in range(case.n)))
    importances = dict(zip(rows["id"].to_pylist(), rows["importance"].to_pylist(), strict=True))
    for members in brute.subsets(range(case.n), k):
        scale = max(case.value(members), floor)
        for at, (record, weight) in enumerate(zip(case.records, case.weights, strict=True)):
            worth = weight * brute.record_value(case.objective, record, members, **case.parameters)
            assert worth <= importances.get(at, 0.0) * scale * (1 + 1e-9)


@pytest.mark.parametrize("objective", MONOTONE)
def test_every_set_is_within_its_error_and_the_answer_has_its_share(objective):
    case = long_tailed(objective, 0, n=5, count=2500)
    values = {members: case.value(members) for members in brute.subsets(range(case.n), 2)}
    for seed in range(2):
        job = {"k": 2, "epsilon": 0.25, "seed": seed, **case.options}
        sparsifier, given_again = ss.build(case.frame(None), protect="best", **job), {"objective": case.objective}
        assert len(sparsifier) < len(ss.build(case.frame(None), protect="all", **job))
        result = ss.select(sparsifier, **given_again)
        for members, value in values.items():
            assert abs(ss.evaluate(sparsifier, members, **given_again).estimate - value) <= 0.2 * max(
                value, result.floor
            )
        assert result.approximation == pytest.approx((1 - 1 / np.e) * 0.8 - 0.2)
        assert case.value(result.selected) >= result.approximation * max(values.values())


def test_constraints_that_leave_only_small_sets_void_the_guarantee():
    case = long_tailed("coverage", 0, count=3000)
    sparsifier = ss.build(case.frame(None), protect="best", k=2, epsilon=0.5, **case.options)
    largest = sorted(range(case.n), key=lambda j: -case.value([j]))[:3]
    result = ss.select(sparsifier, exclude=largest)
    assert result.approximation is None
    assert "voids" in result.warnings[-1]
    assert "best single element" in ss.inspect(sparsifier).guarantee


@pytest.mark.parametrize("objective", ["coverage", "saturated-coverage"])
@pytest.mark.parametrize("first", ["best", "all"])
def test_a_merge_equals_a_rebuild(objective, first, tmp_path):
    case = long_tailed(objective, 1, count=2000)
    job = {"kappa": 60, "k": 3, **case.options}
    early = ss.build(case.frame(None, slice(1200)), protect=first, **job)
    ss.build(case.frame(None, slice(1200, None)), protect="best", out=tmp_path, **job)
    assert json.loads((tmp_path / "manifest.json").read_text())["format_version"] == 2
    merged, whole = ss.merge([early, tmp_path]), ss.build(case.frame(None), protect="best", **job)
    assert_same_sample(merged, whole)
    assert ss.inspect(merged).floor == pytest.approx(ss.inspect(whole).floor)


@settings(max_examples=80)
@given(st.sampled_from(BUILT_IN), seeds, st.sampled_from([4, 1e6]), st.sampled_from([None, 1.0]))
def test_dropping_elements_makes_no_bound_false(objective, seed, kappa, target):
    case = long_tailed(objective, seed)
    limits = {"k": 3} | random_limits(case.n, seed)
    sets = [members for members in brute.subsets(range(case.n)) if brute.feasible(members, **limits)]
    assume(sets)
    table, options = case.frame(None), as_options(limits)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(elements, "MAX_ELEMENTS", 4)
        result = ss.run(table, kappa=kappa, target=target, **case.options, **options)
    best = max(map(case.value, sets))
    assert (result.elements, result.elements_kept <= 4) == (case.n, True)
    assert brute.feasible(result.selected, **limits)
    assert result.value == pytest.approx(case.value(result.selected))
    assert result.share == pytest.approx(result.value / case.value(range(case.n)))
    assert result.upper_bound >= best * (1 - 1e-12)
    if kappa > 4 and result.approximation:
        assert result.value >= result.approximation * best


@given(seeds, st.sampled_from([0.5, 0.8]))
def test_the_cheapest_cover_allows_for_dropped_elements(seed, share):
    case, costs = long_tailed("coverage", seed), np.random.default_rng(seed).random(7) ** 4
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(elements, "MAX_ELEMENTS", 4)
        result = ss.run(case.frame(None), share=share, costs=dict(enumerate(costs)), **case.options)
    target = share * case.value(range(case.n))
    assert result.value >= target * (1 - 1e-9)
    assert result.lower_bound <= min(
        costs[list(S)].sum() for S in brute.subsets(range(7)) if case.value(S) >= target
    ) * (1 + 1e-12)


@pytest.mark.engines
@pytest.mark.parametrize("spelled", [int, lambda j: f"item {j}", lambda j: j * 10**12 if j % 2 else j])
def test_a_stored_sparsifier_with_dropped_elements(spark, monkeypatch, tmp_path, spelled):
    monkeypatch.setattr(elements, "MAX_ELEMENTS", 10)
    lists = [[spelled(j) for j in range(1, 31) if at % j == 0] for at in range(1, 601)]
    table, job = (
        pa.table({"id": range(600), "items": lists}),
        {"objective": "feature-based", "id": "id", "items": "items"},
    )
    result = ss.run(table, spark=spark, k=3, require=[spelled(30)], out=tmp_path, **job)
    assert result.selected == [spelled(30), spelled(1), spelled(2)]
    assert (result.elements, result.elements_kept) == (30, 10)
    assert "--protect best" in result.warnings[0]
    later = pa.table({"id": range(2600), "items": lists + [[spelled(29)]] * 2000})
    assert ss.certify(tmp_path, later, [spelled(1)], spark=spark).upper_bound >= 2020
    assert "could have mattered" in ss.select(tmp_path, k=10).warnings[0]


def test_batches_that_dropped_different_elements_merge(monkeypatch):
    monkeypatch.setattr(elements, "MAX_ELEMENTS", 5)
    days = [long_tailed("saturated-coverage", seed) for seed in (1, 2)]
    case = Instance(**{**vars(days[0]), "records": days[0].records + days[1].records, "weights": [1.0] * 120})
    merged = ss.merge([ss.build(case.frame(None, rows), **case.options) for rows in (slice(60), slice(60, None))])
    assert len(merged.elements) == 5
    for members in brute.subsets(merged.elements):
        missing = case.value(members) - ss.evaluate(merged, members).estimate
        assert -1e-9 <= missing <= len(members) * merged._sample.summary.dropped.largest_total
    bound = ss.certify(merged, case.frame(None), merged.elements[:2]).upper_bound
    assert bound >= max(map(case.value, brute.subsets(range(7), 2)))


def baskets(first, lists):
    return pa.table({"id": range(first, first + len(lists)), "items": lists})


BASKETS = {"objective": "coverage", "id": "id", "items": "items"}


@pytest.mark.parametrize("rare", [7, 50])
def test_a_merge_keeps_a_new_best_seller_and_knows_the_whole(monkeypatch, rare):
    monkeypatch.setattr(elements, "MAX_ELEMENTS", 10)
    days = baskets(0, [[0, 1 + at % rare] for at in range(100)]), baskets(100, [[99, 60 + at % 7] for at in range(300)])
    result = ss.select(ss.merge([ss.build(day, protect="best", **BASKETS) for day in days]), share=0.7)
    assert (result.selected, result.share, result.elements_kept) == ([99], 0.75, 10)


def test_options_that_name_dropped_or_unknown_elements(monkeypatch):
    monkeypatch.setattr(elements, "MAX_ELEMENTS", 10)
    table = baskets(0, [[0]] * 100 + [[1]] * 50 + [[at] for at in range(2, 40)])
    assert ss.run(table, k=2, bonus=dict.fromkeys(range(10), 1e-3), **BASKETS).certified_ratio > 0.99
    assert ss.run(table, costs={0: 9, 1: 1, 39: 1}, budget=2, **BASKETS).selected == [1, 39]
    assert any("'O'" in warning for warning in ss.run(table, k=1, exclude=["O"], **BASKETS).warnings)
    with pytest.raises(ss.InputError, match="'1O'"):
        ss.run(table, k=2, require=["1O"], **BASKETS)


def test_the_remedy_for_a_flat_catalogue_works():
    table = baskets(0, np.random.default_rng(0).integers(3000, size=(20_000, 8)).tolist())
    with pytest.raises(ss.InputError, match="--size") as refusal:
        ss.build(table, k=3, driver_limit_mb=1, **BASKETS)
    size = int(str(refusal.value).partition("--size ")[2].split()[0].strip(","))
    assert len(ss.build(table, k=3, driver_limit_mb=1, size=size, **BASKETS)) == pytest.approx(size, rel=0.1)


def test_auto_protects_all_unless_that_is_refused_or_wasted(monkeypatch, tmp_path):
    table = pa.table({"id": range(20_000), "items": [[0, 1 + at % 500] for at in range(20_000)]})
    job = {"objective": "coverage", "id": "id", "items": "items", "k": 2}
    assert ss.run(table, **job).floor is None
    monkeypatch.setattr(protecting, "MANY_RECORDS", 7000)
    assert ss.inspect(ss.build(table, **job)).floor is ss.run(table, out=tmp_path, **job).floor is None
    result = ss.run(table, **job)
    assert (result.floor, result.passes, result.value) == (20_000, 3, 20_000)
    assert len(kept(ss.build(table, driver_limit_mb=2, **job))) == result.sparsifier_size < 6000
    with pytest.raises(ss.InputError, match="--protect best"):
        ss.build(table, driver_limit_mb=2, protect="all", **job)
    with pytest.raises(ss.InputError, match="monotone"):
        ss.build(table, protect="best", **job | {"objective": "hypergraph-cut"})
