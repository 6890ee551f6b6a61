"""Importances, minimisers and the Lovász extension, against brute force."""

import brute
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import CUTS, MONOTONE, TENSION, Instance, in_memory, instances, random_cut, random_instance
from scipy.sparse import csr_matrix

import sparsify_spark as ss
from sparsify_spark import max_flow
from sparsify_spark.max_flow import all_least_cuts, least_cut
from sparsify_spark.objectives import family_of
from sparsify_spark.solve import network
from sparsify_spark.solve.lovasz import Chain, minimum_norm_point
from sparsify_spark.solve.minimize import Sides, minimize
from sparsify_spark.sparsifier.pairs import ByLeastCuts, add_pairs

seeds = st.integers(0, 2**32)


def cuts(name):
    if name == TENSION:
        return st.builds(random_instance, st.just(name), seeds, st.integers(2, 6), st.integers(1, 12))
    return st.builds(random_cut, st.just(name), seeds, st.integers(2, 8), st.integers(1, 16))


@settings(max_examples=150)
@given(seed=seeds, orders=st.sampled_from([0, 3, 30]))
def test_flows_are_exact_over_any_range_of_capacities(seed, orders):
    rng = np.random.default_rng(seed)
    weights = rng.random((6, 6)) * 10.0 ** rng.uniform(-orders, orders, (6, 6)) * (rng.random((6, 6)) < 0.6)
    np.fill_diagonal(weights, 0)
    values = {S: sum(weights[u, v] for u in S for v in range(6) if v not in S) for S in brute.subsets(range(6))}

    def true(u, v):
        return pytest.approx(min(value for S, value in values.items() if u in S and v not in S), rel=1e-9, abs=0)

    flow, side = least_cut(csr_matrix(weights), 0, 5)
    assert flow == true(0, 5)
    assert values[tuple(np.flatnonzero(side))] == true(0, 5)
    found = all_least_cuts(weights)
    assert all(found[u, v] == true(u, v) for u, v in zip(*np.nonzero(weights), strict=True))


@pytest.mark.parametrize("name", CUTS)
@given(data=st.data())
def test_importances_are_exact_for_graphs_and_bounds_for_hypergraphs(name, data):
    case = data.draw(cuts(name))
    table = np.zeros(case.n**2)
    add_pairs(table, case.family, case.block)
    found = ByLeastCuts(all_least_cuts(table.reshape(case.n, -1))).of(case.family, case.block)
    true = np.array(case.importances(brute.subsets(range(case.n))))
    assert (found >= true - 1e-9).all()
    if case.objective != "hypergraph-cut":
        assert found == pytest.approx(true)


@pytest.mark.parametrize("name", [*CUTS, TENSION])
@given(data=st.data(), seed=seeds)
def test_both_minimisers_are_exact(name, data, seed):
    case, rng = data.draw(cuts(name)), np.random.default_rng(seed)
    order, n = rng.permutation(case.n).tolist(), case.n
    source, sink = order[: rng.integers(n // 2 + 1)], order[n - rng.integers(n // 2 + 1) :]
    costs = rng.random((2, n)) * 3 if rng.random() < 0.4 else None

    def total(members):
        return case.value(members) + (0 if costs is None else sum(costs[int(j not in members), j] for j in range(n)))

    sets = [S for S in brute.subsets(range(n)) if set(S) >= set(source) and not set(S) & set(sink)]
    allowed = [S for S in sets if costs is not None or 0 < len(S) < n]
    found = tuple(minimize(case.function, Sides(n, source, sink, costs)))
    assert found in allowed
    assert total(found) == pytest.approx(min(map(total, allowed)))
    slopes = np.zeros(n) if costs is None else costs[0] - costs[1]
    general = minimum_norm_point(case.function, np.isin(range(n), source), np.isin(range(n), sink), slopes)
    assert total(np.flatnonzero(general).tolist()) == pytest.approx(min(map(total, sets)))


def test_the_two_minimisers_agree_past_the_reach_of_brute_force():
    case, rng = random_cut("hypergraph-cut sqrt", 0, n=60, count=80), np.random.default_rng(0)
    costs, nothing = rng.normal(size=60) * 20, np.zeros(60, dtype=bool)
    by_flow = network.Network.of(case.function).least(nothing, nothing, costs)
    assert 5 < by_flow.sum() < 55
    assert minimum_norm_point(case.function, nothing, nothing, costs).tolist() == by_flow.tolist()


@pytest.mark.parametrize("name", [*CUTS, *MONOTONE])
@given(data=st.data(), seed=seeds)
def test_the_lovasz_extension(name, data, seed):
    case, rng = data.draw(cuts(name) if name in CUTS else instances(name)), np.random.default_rng(seed)
    x, y, mask = rng.random(case.n).round(1), rng.random(case.n), rng.random(case.n) < 0.5
    gains = Chain.at(x).gains(case.function)
    assert gains @ x == pytest.approx(brute.lovasz(case.value, x))
    assert gains @ y <= brute.lovasz(case.value, y) + 1e-9
    assert Chain.at(mask * 1.0).gains(case.function) @ mask == pytest.approx(case.value(np.flatnonzero(mask)), abs=1e-9)


@pytest.mark.parametrize("penalty", [lambda t, size: t**2, lambda t, size: 1, lambda t, size: t % 2, "cubic"])
def test_a_penalty_that_is_not_concave_is_refused(penalty):
    with pytest.raises(ss.InputError, match="penalty"):
        family_of({"objective": "hypergraph-cut", "penalty": penalty})


def test_a_users_penalty_is_stored_as_numbers(tmp_path):
    case = random_cut("hypergraph-cut own", 1, n=8, count=30)
    in_memory(case).save(tmp_path)
    result = ss.minimize(tmp_path, source=[0], sink=[1])
    assert result.estimate == pytest.approx(min(case.value([0, *S]) for S in brute.subsets(range(2, 8))))


def test_requests_that_cannot_be_met(monkeypatch):
    sparsifier = in_memory(random_cut("hypergraph-cut sqrt", 1, n=8, count=30))
    with pytest.raises(ss.InputError, match="both name 2"):
        ss.minimize(sparsifier, source=[1, 2], sink=[2])
    with pytest.raises(ss.InputError, match="Use `minimize`"):
        ss.select(sparsifier, k=2)
    with pytest.raises(ss.InputError, match="Use `select`"):
        ss.minimize(in_memory(random_instance("coverage", 1)))
    monkeypatch.setattr(network, "MAX_ARCS", 100)
    with pytest.raises(ss.InputError, match="over 100 arcs"):
        ss.minimize(sparsifier)


@given(seed=seeds, huge=st.sampled_from([1e9, 1e12]))
def test_huge_side_costs_do_not_drown_the_general_minimiser(seed, huge):
    case, costs = random_instance(TENSION, seed, n=7, count=20), np.zeros((2, 7))
    costs[1, 0] = costs[0, 1] = huge
    found = minimize(case.function, Sides(7, costs=costs))
    assert case.value(found) == pytest.approx(min(case.value([0, *S]) for S in brute.subsets(range(2, 7))))


@settings(max_examples=150)
@given(seed=seeds, n=st.integers(3, 9), chords=st.integers(0, 4), even=st.booleans())
def test_the_global_cut_of_rings_which_shrink_without_flows(seed, n, chords, even):
    rng = np.random.default_rng(seed)
    edges = [(at, (at + 1) % n) for at in range(n)] + rng.integers(n, size=(chords, 2)).tolist()
    weights = [1.0] * len(edges) if even else rng.integers(1, 9, len(edges)).astype(float).tolist()
    case = Instance("cut", {}, n, [dict.fromkeys(edge, 1.0) for edge in edges], weights)
    found = minimize(case.function, Sides(n))
    assert 0 < len(found) < n
    assert case.value(found) == min(case.value(members) for members in brute.subsets(range(n))[1:-1])


@given(seed=seeds)
def test_a_directed_graph_past_the_limit_on_flows_keeps_true_lower_bounds(seed):
    weights = np.triu(np.random.default_rng(seed).random((7, 7)), 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(max_flow, "_DIRECTED_WORK", 3e5)
        limited = all_least_cuts(weights)
    full = all_least_cuts(weights)
    assert (limited[weights > 0] <= full[weights > 0] * (1 + 1e-12)).all()
    assert (limited >= weights).all()
