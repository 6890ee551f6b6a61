"""The best set on the sparsifier, with a proof or, when time runs out, a bound."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparsify_spark.errors import InputError
from sparsify_spark.solve.bounds import Bound, estimate_of, linear_on, marginal_bounds
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.function import ROUNDING, SetFunction
from sparsify_spark.solve.linear import best_linear, most_elements
from sparsify_spark.sparsifier.guarantee import log_sets

MAX_LISTED_SETS = 2_000_000
_QUICK_LISTING = 1e8  # sets × entries


def check_size(function: SetFunction, constraints: Constraints) -> None:
    """Refuse, before any work, a search that would not end."""
    if (constraints.matroids or not function.max_type) and not _few_sets(constraints):
        raise InputError(
            f"--optimizer exact lists the sets for this objective or matroid, and there are over {MAX_LISTED_SETS:,}. "
            "Give --time-limit, or use --optimizer local-search."
        )


def _few_sets(constraints: Constraints, most: float = MAX_LISTED_SETS) -> bool:
    free = int(constraints.open_to(constraints.required).sum())
    return log_sets(free, most_elements(constraints) - len(constraints.required)) <= math.log(most)


def needs_highs(function: SetFunction, constraints: Constraints) -> bool:
    """Listing has no tolerance, so it comes first where it is quick. HiGHS meets a matroid a rule at a time."""
    quick = MAX_LISTED_SETS if constraints.matroids else max(_QUICK_LISTING / (function.entries + 10_000), 1)
    return function.max_type and not _few_sets(constraints, quick)


def exact(
    function: SetFunction,
    constraints: Constraints,
    known: Sequence[int],
    deadline: float = math.inf,
    linear: Bound | None = None,
) -> tuple[list[int], float]:
    """A set no worse than `known`, and a bound on the optimum. The bound is the set's value only if that is proved."""
    bound, value, whole_numbers = math.inf, function.value(known), _has_whole_values(function)
    if function.monotone:
        linear = linear or marginal_bounds(function, constraints, known)[0][1]
        bound = estimate_of(function, constraints, linear) * (1 + ROUNDING)
        if whole_numbers and bound < value + 1:
            return list(known), value
        constraints = _narrowed(function, constraints, known, linear)
    if not needs_highs(function, constraints):
        found, proved = _listing(function, constraints, known, deadline)
    elif bound <= value * (1 + 1e-12):
        found, proved = list(known), bound
    else:
        from sparsify_spark.solve.milp import most_valuable

        members, proved, slack = most_valuable(
            function, replace(constraints, k=most_elements(constraints)), known, deadline
        )
        found = members if members is not None and function.value(members) > value else list(known)
        proved = max(proved, function.value(found)) + slack
    value, bound = function.value(found), min(bound, proved)
    return found, value if whole_numbers and bound < value + 1 else max(bound, value)


def _has_whole_values(function: SetFunction) -> bool:
    """Then a better set is better by at least 1."""
    numbers = [array for _, block in function.parts for array in (block.weights, block.values)]
    return function.max_type and all((array == np.floor(array)).all() for array in numbers) and function.whole < 2**53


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
        if value > best_value * (1 + 2e-16):
            best, best_value = members, value
        gains = function.start(members).gains()
        options = options[constraints.open_to(members)[options] & (gains[options] > 0)]
        options = options[np.argsort(-gains[options], kind="stable")]
        for at in reversed(range(len(options))):
            element = int(options[at])
            ceiling = value + gains[options[at : at + most - len(members)]].sum()
            if ceiling > best_value and constraints.admits(members, element):
                waiting.append((ceiling, [*members, element], value + gains[element], options[at + 1 :]))
    return best, function.rounded_up(function.value(best))
