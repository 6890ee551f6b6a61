"""Exact importances."""

import brute
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instances import MONOTONE, TENSION, instances, kept, random_instance, random_limits

import sparsify_spark as ss
from sparsify_spark.sparsifier.listing import ByListing, add_values


@pytest.mark.parametrize("objective", [*MONOTONE, TENSION])
@given(data=st.data(), seed=st.integers(0, 2**32), everything=st.booleans())
def test_listing_gives_the_true_importances(objective, data, seed, everything):
    case = data.draw(instances(objective))
    limits = {} if everything else {key: v for key, v in random_limits(case.n, seed).items() if key != "require"}
    sets = [members for members in brute.subsets(range(case.n)) if brute.feasible(members, **limits)]
    protected = np.isin(np.arange(2**case.n), [sum(1 << j for j in members) for members in sets])
    table = np.zeros(2**case.n)
    add_values(table, case.family, case.block, protected)
    found = ByListing(np.where(protected, table, np.nan)).of(case.family, case.block)
    assert found == pytest.approx(case.importances(sets))


@pytest.mark.engines
@pytest.mark.parametrize("objective", ["top-sum", TENSION])
def test_algorithm_2_over_a_matroid(spark, objective):
    case = random_instance(objective, 1, count=300)
    options = {"groups": {j: j % 2 for j in range(6)}, "per_group": 1, "kappa": "paper", "epsilon": 0.9}
    sparsifier = ss.build(case.frame(spark), importance="exact", **options, **case.options)
    kappa = 3 * np.log(2 * 6**3 / 0.01) / 0.9**2
    true = case.importances([S for S in brute.subsets(range(6), 2) if len({j % 2 for j in S}) == len(S)])
    sample = kept(sparsifier)
    assert [probability for probability, _ in sample.values()] == pytest.approx(
        [min(1, kappa * true[at]) for at in sample]
    )
    assert ss.evaluate(sparsifier, [0, 1]).protected
    assert not ss.evaluate(sparsifier, [0, 2]).protected
    assert ss.select(sparsifier, k=2, optimizer="exact").approximation is None


@pytest.mark.engines
def test_past_its_limit_listing_refuses_or_keeps_everything(spark):
    case = random_instance(TENSION, 1, n=25, count=40)
    with pytest.raises(ss.InputError, match="25 elements, and the limit is 20"):
        ss.build(case.frame(spark), importance="exact", **case.options)
    result = ss.evaluate(ss.build(case.frame(spark), kappa=1, **case.options), [1, 2, 3])
    assert result.estimate == pytest.approx(case.value([1, 2, 3]))
    assert "Every record is kept" in result.warnings[0]
