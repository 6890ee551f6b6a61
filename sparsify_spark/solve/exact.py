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
    """Refuse, before any work, a search that would not end."""
    if (constraints.matroids or not function.max_type) and not _few_sets(constraints):
        raise InputError(
            f"--optimizer exact lists the sets for this objective or matroid, and there are over {MAX_LISTED_SETS:,}. "
            "Give --time-limit, or use --optimizer local-search."
        )


def _few_sets(constraints: Constraints) -> bool:
    free = int(constraints.open_to(constraints.required).sum())
    return log_sets(free, most_elements(constraints) - len(constraints.required)) <= math.log(MAX_LISTED_SETS)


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
    # HiGHS meets a matroid one broken rule at a time, which is far slower than listing.
    if function.max_type and not (constraints.matroids and _few_sets(constraints)):
        from sparsify_spark.solve.milp import solve_milp

        found, proved = solve_milp(function, replace(constraints, k=most_elements(constraints)), known, deadline)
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
