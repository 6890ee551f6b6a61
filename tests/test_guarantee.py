import math

import brute
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instances import MONOTONE, random_instance

from sparsify_spark.sparsifier.guarantee import Guarantee, log_sets, paper_kappa, tight_kappa
from sparsify_spark.sparsifier.importance import importance_of
from sparsify_spark.sparsifier.rows import keep


@given(st.integers(1, 300), st.integers(1, 320))
def test_the_number_of_sets(n, k):
    assert log_sets(n, k) == pytest.approx(math.log(sum(math.comb(n, size) for size in range(k + 1))))
    assert log_sets(n, None) == pytest.approx(math.log(2**n))


@given(st.floats(0.001, 50), st.floats(1e-9, 0.9), st.integers(1, 100_000))
def test_tight_kappa_gives_back_its_epsilon(epsilon, delta, n):
    log_m = log_sets(n, None)
    assert Guarantee(tight_kappa(epsilon, delta, log_m), delta, log_m).epsilon == pytest.approx(epsilon)


def test_paper_kappa_is_the_papers_and_reports_what_it_really_gives():
    assert paper_kappa(0.5, 0.1, 10, None) == pytest.approx(3 * math.log(2**11 / 0.1) / 0.25)
    assert paper_kappa(0.5, 0.1, 10, 3) == pytest.approx(3 * math.log(2 * 10**4 / 0.1) / 0.25)
    assert Guarantee(paper_kappa(4, 0.01, 36, 8), 0.01, log_sets(36, 8)).epsilon is None


@pytest.mark.parametrize("objective", MONOTONE)
def test_every_set_meets_the_papers_inequalities_and_the_weights_are_unbiased(objective):
    case, copies, epsilon = random_instance(objective, 5, n=5, count=30), 600, 0.5
    sets = brute.subsets(range(case.n))
    worth = np.array(
        [[brute.record_value(case.objective, r, S, **case.parameters) for S in sets] for r in case.records]
    )
    case.records, case.weights = case.records * copies, case.weights * copies
    worth, weights = np.tile(worth, (copies, 1)), np.array(case.weights)
    importances = importance_of(case.summary, None).of(case.family, case.block)
    kappa = tight_kappa(epsilon, 0.01, log_sets(case.n, None))

    estimates = []
    for seed in range(200):
        rows = keep(np.random.default_rng(seed).random(len(weights)), importances, kappa)
        assert len(rows) < len(weights) / 5
        estimates.append(weights[rows] / np.minimum(1, kappa * importances[rows]) @ worth[rows])
    estimates, exact = np.array(estimates), weights @ worth
    holds = (((1 - epsilon) * estimates <= exact) & (exact <= (1 + epsilon) * estimates)).all(axis=1)
    assert holds.mean() >= 0.99
    assert (np.abs(estimates.mean(axis=0) - exact) <= 4.5 * estimates.std(axis=0) / math.sqrt(200)).all()
