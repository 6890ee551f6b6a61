import math

import brute
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instances import MONOTONE, instances

from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.greedy import greedy, lazy, naive


def textbook_greedy(case, k):
    members = []
    while len(members) < k:
        gains = [round(case.value([*members, j]) - case.value(members), 11) for j in range(case.n)]
        if max(gains) <= 0:
            break
        members.append(gains.index(max(gains)))
    return members


@pytest.mark.parametrize("objective", MONOTONE)
@given(data=st.data(), k=st.integers(1, 9))
def test_lazy_and_naive_are_the_textbook_greedy_ties_included(objective, data, k):
    case = data.draw(instances(objective))
    members = greedy(case.function, Constraints(case.n, k), lazy)
    assert members == greedy(case.function, Constraints(case.n, k), naive) == textbook_greedy(case, k)
    assert case.value(members) >= (1 - 1 / math.e) * max(map(case.value, brute.subsets(range(case.n), k)))
