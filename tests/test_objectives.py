import brute
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instances import MONOTONE, instances

from sparsify_spark.elements import GroundSet
from sparsify_spark.objectives.block import SparseBlock
from sparsify_spark.objectives.distances import METRICS, Candidates
from sparsify_spark.objectives.equal import merge_equal
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.sparsifier.importance import importance_of

each_objective = pytest.mark.parametrize("objective", MONOTONE)


@each_objective
@given(data=st.data())
def test_values_and_gains_follow_the_definition(objective, data):
    case = data.draw(instances(objective))
    function = case.function
    growing = function.start()
    for element in data.draw(st.permutations(range(case.n))):
        members = list(growing.members)
        expected = [case.value([*members, j]) - case.value(members) for j in range(case.n)]
        assert function.value(members) == pytest.approx(case.value(members))
        assert growing.gains() == pytest.approx(expected, abs=1e-9)
        assert growing.gain(element) == pytest.approx(expected[element], abs=1e-9)
        growing.add(element)


@each_objective
@given(data=st.data(), k=st.none() | st.integers(1, 4))
def test_importance_bounds_the_true_one_and_is_exact_for_max_type(objective, data, k):
    case = data.draw(instances(objective))
    found = importance_of(case.summary, k).of(case.family, case.block)
    true = np.array(case.importances(brute.subsets(range(case.n), k)))
    assert (found >= true - 1e-12).all()
    assert found.sum() <= case.n + 1e-9
    if case.family.max_type:
        assert found == pytest.approx(true)


@each_objective
@given(data=st.data())
def test_merging_equal_records_changes_no_value(objective, data):
    case = data.draw(instances(objective))
    count = len(case.records)
    case.records, case.weights = case.records * 3, case.weights * 3
    merged = merge_equal(case.block)
    assert len(merged) <= count
    for members in brute.subsets(range(case.n), 2):
        assert SetFunction(case.n, [(case.family, merged)]).value(members) == pytest.approx(case.value(members))


def test_a_repeated_element_counts_once_with_its_largest_value():
    lists = np.array([3, 0, 2]), np.array([2, 0, 2, 1, 1]), np.array([1.0, 5.0, 7.0, 3.0, 2.0])
    block = SparseBlock.from_lists(3, np.ones(3), *lists)
    assert (block.offsets.tolist(), block.elements.tolist(), block.values.tolist()) == (
        [0, 2, 2, 3],
        [0, 2, 1],
        [5, 7, 3],
    )


@pytest.mark.parametrize("metric", METRICS)
def test_distances(metric):
    rng = np.random.default_rng(1)
    sites, points = rng.uniform(-80, 80, (4, 2)), rng.uniform(-80, 80, (9, 2))
    found = Candidates(GroundSet.of("abcd"), sites, metric).distances(points)
    assert found == pytest.approx(
        np.array([[brute.distance(metric, site, point) for point in points] for site in sites])
    )
