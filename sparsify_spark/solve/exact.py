"""The best set on the sparsifier, with a proof or, when time runs out, a bound."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparsify_spark.errors import InputError
from sparsify_spark.solve.bounds import Bound, estimated_bounds, linear_on
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.linear import best_linear, most_elements
from sparsify_spark.sparsifier.guarantee import log_sets

MAX_LISTED_SETS = 2_000_000


def check_size(function: SetFunction, constraints: Constraints) -> None:
    """Refuse, before any work, a listing that would not end."""
    free = int(constraints.open_to(constraints.required).sum())
    log_count = log_sets(free, most_elements(constraints) - len(constraints.required))
    if not function.max_type and log_count > math.log(MAX_LISTED_SETS):
        raise InputError(
            f"--optimizer exact would list about 10^{log_count / math.log(10):.0f} sets for this objective, and the "
            f"limit is {MAX_LISTED_SETS:,}. Give --time-limit, or use --optimizer local-search."
        )


def exact(
    function: SetFunction, constraints: Constraints, known: Sequence[int], deadline: float = math.inf
) -> tuple[list[int], float]:
    """A set no worse than `known`, and a bound on the optimum."""
    bound = math.inf
    if function.monotone:
        bound, linear = estimated_bounds(function, constraints, known, deadline)[0]
        if bound <= function.value(known) * (1 + 1e-12):
            return list(known), bound
        constraints = _narrowed(function, constraints, known, linear)
    if function.max_type:
        from sparsify_spark.solve.milp import solve_milp

        found, proved = solve_milp(function, constraints, known, deadline)
    else:
        found, proved = _listing(function, constraints, known, deadline)
    better = found is not None and function.value(found) > function.value(known) * (1 + 1e-12)
    return list(found or known) if better else list(known), min(bound, proved)


def _narrowed(function: SetFunction, constraints: Constraints, known: Sequence[int], bound: Bound) -> Constraints:
    """Exclude the elements with which, by this bound, no set can match the known one."""
    constant, slopes = linear_on(function, bound)
    beside = replace(constraints, k=most_elements(constraints) - 1, groups=None, knapsack=None, matroids=())
    hopeless = constant + best_linear(beside, slopes)[0] + slopes < function.value(known) * (1 - 1e-9)
    hopeless[list(known)] = False
    return replace(constraints, excluded=(*constraints.excluded, *np.flatnonzero(hopeless).tolist()))


def _listing(
    function: SetFunction, constraints: Constraints, known: Sequence[int], deadline: float
) -> tuple[list[int], float]:
    """Depth first. A branch is left when its largest gains, which only shrink, cannot beat the best set so far."""
    best, best_value, most = list(known), function.value(known), most_elements(constraints)
    required = list(constraints.required)
    waiting = [(math.inf, required, function.value(required), np.arange(function.n))]
    while waiting:
        if time.monotonic() > deadline:
            return best, max(best_value, *(branch[0] for branch in waiting))
        ceiling, members, value, options = waiting.pop()
        if ceiling <= best_value:
            continue
        if value > best_value:
            best, best_value = members, value
        gains = function.start(members).gains()
        options = options[constraints.open_to(members)[options] & (gains[options] > 0)]
        options = options[np.argsort(-gains[options], kind="stable")]
        for at in reversed(range(len(options))):
            element = int(options[at])
            ceiling = value + gains[options[at : at + most - len(members)]].sum()
            if ceiling > best_value and constraints.admits(members, element):
                waiting.append((ceiling, [*members, element], value + gains[element], options[at + 1 :]))
    return best, best_value
