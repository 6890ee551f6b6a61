"""Every optimiser under every mix of constraints, against brute force."""

import math
import time
from dataclasses import replace

import brute
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from instances import MONOTONE, TENSION, Instance, in_memory, instances, random_instance, random_limits

import sparsify_spark as ss
from sparsify_spark.answers.limits import Limits
from sparsify_spark.solve.bounds import Thresholds, marginal_bounds
from sparsify_spark.solve.exact import exact
from sparsify_spark.solve.linear import best_linear, feasible_sets
from sparsify_spark.solve.maximize import Solver
from sparsify_spark.solve.search import from_greedy
from sparsify_spark.solve.share import reach_share

OPTIMIZERS = ["lazy", "naive", "stochastic", "swaps", "local-search", "exact"]
seeds = st.integers(0, 2**32)


def constrained(case, seed):
    """The constraints and the feasible sets; or None, after checking that an infeasible request is refused."""
    limits = random_limits(case.n, seed)
    sets = [members for members in brute.subsets(range(case.n)) if brute.feasible(members, **limits)]
    if sets:
        return Limits(**limits).on(case.summary.ground), sets
    with pytest.raises(ss.InputError, match="--require clashes with -"):
        Limits(**limits).on(case.summary.ground)
    return None


@pytest.mark.parametrize("objective", [*MONOTONE, TENSION])
@given(data=st.data(), seed=seeds)
def test_selections_are_feasible_and_keep_their_promise(objective, data, seed):
    case = data.draw(instances(objective))
    if not (problem := constrained(case, seed)):
        return
    constraints, sets = problem
    best = max(map(case.value, sets))
    found = {optimizer: Solver(case.function, optimizer).maximize(constraints) for optimizer in OPTIMIZERS}
    for solution in found.values():
        assert tuple(sorted(solution.members)) in sets
        assert solution.in_expectation or case.value(solution.members) >= (solution.ratio or 0) * best - 1e-9
    assert found["lazy"].members == found["naive"].members
    assert case.value(found["local-search"].members) >= case.value(found["lazy"].members) - 1e-9
    assert case.value(found["exact"].members) == pytest.approx(best)
    assert found["exact"].gap == 0
    # Local search seldom leaves the exact methods anything to find, so start them from the worst set too.
    assert case.value(exact(case.function, constraints, list(constraints.required))[0]) == pytest.approx(best)


@pytest.mark.parametrize("objective", MONOTONE)
@given(data=st.data(), seed=seeds)
def test_no_bound_is_below_the_optimum_even_if_it_was_chosen_on_other_data(objective, data, seed):
    case = data.draw(instances(objective))
    if not (problem := constrained(case, seed)):
        return
    constraints, sets = problem
    other = random_instance(objective, seed, case.n)
    bounds = [bound for _, bound in marginal_bounds(other.function, constraints, data.draw(st.sampled_from(sets)))]
    if case.family.max_type:
        bounds.append(Thresholds(np.random.default_rng(seed).random(case.n)))
        bounds.append(from_greedy(replace(other.function, lossless=True), constraints, seconds=0.02).bound)
    for bound in bounds:
        constant, slopes = bound.linear(case.family, case.block)
        assert all(case.value(members) <= constant + slopes[list(members)].sum() + 1e-9 for members in sets)
        assert constant + best_linear(constraints, slopes)[0] >= max(map(case.value, sets)) - 1e-9


@settings(max_examples=200)
@given(seed=seeds)
def test_listing_the_feasible_sets(seed):
    limits = {key: value for key, value in random_limits(6, seed).items() if key != "require"}
    table = feasible_sets(Limits(**limits).on(random_instance("coverage", 0).summary.ground))
    assert table.tolist() == [brute.feasible([j for j in range(6) if mask >> j & 1], **limits) for mask in range(64)]


@pytest.mark.parametrize("objective", ["coverage", "feature-based"])
@given(data=st.data(), share=st.sampled_from([0.3, 0.8, 1.0]))
def test_the_fewest_elements_that_reach_a_share(objective, data, share):
    case = data.draw(instances(objective))
    target = share * case.value(range(case.n)) - 1e-9
    assume(target > 0)
    fewest = min(len(members) for members in brute.subsets(range(case.n)) if case.value(members) >= target)
    for optimizer in ("lazy", "exact"):
        solution = reach_share(Solver(case.function, optimizer), Limits().on(case.summary.ground), share)
        assert case.value(solution.members) >= target
        assert len(solution.members) <= solution.size_factor * fewest
    assert len(solution.members) == fewest


def modular(*values):
    return in_memory(
        Instance("facility-location", {}, len(values), [{j: v} for j, v in enumerate(values)], [1] * len(values))
    )


@pytest.mark.parametrize("scale", [1, 1e-9, 1e15])
@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_the_best_single_element_safeguards_the_knapsack(scale, optimizer):
    result = ss.select(modular(1.1, 2), costs={0: scale, 1: 2 * scale}, budget=2 * scale, optimizer=optimizer)
    assert (result.selected, result.estimate) == ([1], 2)


def test_budgets_are_neither_missed_nor_broken_by_rounding():
    assert len(ss.select(modular(1, 1), costs={0: 0.1, 1: 0.2}, budget=0.3).selected) == 2
    costs = {0: 10**15, 1: 1, 2: 10**15 - 1}
    assert ss.select(modular(3, 1.5, 1), costs=costs, budget=10**15, optimizer="exact").selected == [0]


@pytest.mark.parametrize("k", [9, 10, 11])
def test_stochastic_greedy_ends_when_k_is_near_n(k):
    assert len(set(ss.select(modular(*range(1, 11)), k=k, optimizer="stochastic").selected)) == min(k, 10)


def test_random_optimisers_follow_the_seed():
    sparsifier = in_memory(random_instance("coverage", 1, n=60, count=100))
    picks = [ss.select(sparsifier, k=20, optimizer="stochastic", seed=seed).selected for seed in (0, 0, 1)]
    assert picks[0] == picks[1] != picks[2]


def test_each_result_states_the_guarantee_that_applies(tmp_path):
    sparsifier, costs = modular(1, 2, 3, 4), {0: 1, 1: 1, 2: 2, 3: 3}
    (tmp_path / "groups.csv").write_text("element,group,limit\n0,a,1\n1,a,\n2,b,\n3,b,\n")
    (tmp_path / "forest.csv").write_text("element,source,target\n0,x,y\n1,y,z\n2,z,x\n")
    groups = {"groups": tmp_path / "groups.csv", "per_group": 1}
    for options, ratio in [
        ({"k": 2}, 1 - 1 / math.e),
        ({"k": 2, **groups}, 1 / 2),
        ({"forest": tmp_path / "forest.csv", **groups}, 1 / 3),
        ({"costs": costs, "budget": 4}, (1 - 1 / math.e) / 2),
        ({"costs": costs, "budget": 5, "k": 2}, 1 - 1 / math.e),  # any two fit the budget
        ({"costs": costs, "budget": 3, **groups}, None),
        ({"costs": costs, "budget": 4, "optimizer": "exact", **groups}, 1),
    ]:
        assert ss.select(sparsifier, **options).approximation == pytest.approx(ratio), options


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"k": 1, "require": [0, 1]}, "--require clashes with -k 1"),
        ({"k": 2, "require": [0], "exclude": [0]}, "--require clashes with --exclude"),
        ({"require": [1], "costs": {0: 1, 1: 5}, "budget": 4}, "clashes with --budget 4, at a cost of 5"),
        ({"require": [0, 1], "groups": {0: "g", 1: "g"}, "per_group": 1}, "2 from 'g'"),
        ({"share": 0.9, "k": 1}, "--share 0.9 clashes with -k"),
        ({"costs": {0: 1}, "budget": 4}, "no cost for '1'"),
        ({"costs": {0: 1, 1: -1}, "budget": 4}, "-1 is negative"),
        ({"budget": 4}, "--budget needs --costs"),
        ({"groups": {0: "g"}}, "--per-group"),
        ({}, "Nothing limits"),
    ],
)
def test_an_impossible_request_names_what_clashes(options, words):
    with pytest.raises(ss.InputError, match=words):
        ss.select(modular(1, 2), **options)


def test_exact_out_of_time_gives_its_best_set_and_a_true_gap():
    case = random_instance("feature-based", 2, n=12, count=40)
    solution = Solver(case.function, "exact", deadline=time.monotonic()).maximize(Limits(k=4).on(case.summary.ground))
    assert solution.gap > 0
    assert case.value(solution.members) >= (1 - solution.gap) * max(map(case.value, brute.subsets(range(12), 4)))


def test_exact_refuses_a_listing_that_would_not_end():
    with pytest.raises(ss.InputError, match="--time-limit"):
        ss.select(in_memory(random_instance("top-sum", 2, n=60)), k=20, optimizer="exact")
