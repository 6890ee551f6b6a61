"""The definitions, in plain Python. Nothing here shares code with the package.

A record is a dictionary from elements to values.
"""

import math
from itertools import combinations, pairwise

PENALTIES = {
    "all-or-nothing": lambda inside, size: float(0 < inside < size),
    "linear": lambda inside, size: min(inside, size - inside),
    "quadratic": lambda inside, size: inside * (size - inside),
    "sqrt": lambda inside, size: math.sqrt(min(inside, size - inside)),
}


def split(inside, record, penalty="all-or-nothing"):
    count, size = len(inside), len(record)
    return penalty(min(count, size - count), size) if callable(penalty) else PENALTIES[penalty](count, size)


DEFINITIONS = {
    "cut": split,
    "hypergraph-cut": split,
    "directed-cut": lambda inside, record: float(inside == [1.0]),  # the tail has the value 1 and the head 2
    "coverage": lambda inside, record: float(any(inside)),
    "facility-location": lambda inside, record: max(inside, default=0.0),
    "probabilistic-coverage": lambda inside, record: 1 - math.prod(1 - value for value in inside),
    "saturated-coverage": lambda inside, record, saturation: min(sum(inside), saturation * sum(record.values())),
    "budget-additive": lambda inside, record, cap: min(sum(inside), cap),
    "feature-based": lambda inside, record, concave: getattr(math, concave)(sum(inside)),
    "top-sum": lambda inside, record, top: sum(sorted(inside)[-top:]),
    "own_objectives:Norm": lambda inside, record: math.hypot(*inside),
    "own_objectives:Tension": lambda inside, record: sum(inside) * (sum(record.values()) - sum(inside)),
}


def record_value(objective, record, members, **parameters):
    inside = [value for element, value in record.items() if element in members]
    return DEFINITIONS[objective](inside, record, **parameters)


def value(objective, records, weights, members, **parameters):
    members = set(members)
    return math.fsum(
        weight * record_value(objective, record, members, **parameters)
        for record, weight in zip(records, weights, strict=True)
    )


def subsets(elements, most=None):
    elements = list(elements)
    sizes = range(len(elements) + 1 if most is None else min(most, len(elements)) + 1)
    return [members for size in sizes for members in combinations(elements, size)]


def importances(objective, records, weights, sets, **parameters):
    """p_i = max over the sets of α_i·f_i(S) / F(S)."""
    totals = {members: value(objective, records, weights, members, **parameters) for members in sets}
    return [
        max(
            (weight * record_value(objective, record, S, **parameters) / total for S, total in totals.items() if total),
            default=0.0,
        )
        for record, weight in zip(records, weights, strict=True)
    ]


def lovasz(function, x):
    """The integral of F over the level sets of x."""
    levels = sorted({0.0, *x})
    return sum((high - low) * function([j for j in range(len(x)) if x[j] >= high]) for low, high in pairwise(levels))


def has_cycle(edges):
    """Strip leaves until nothing changes: what is left holds a cycle."""
    while True:
        ends = [end for edge in edges for end in edge]
        inner = [edge for edge in edges if all(ends.count(end) > 1 for end in edge)]
        if len(inner) == len(edges):
            return bool(edges)
        edges = inner


def feasible(members, k=None, require=(), exclude=(), costs=None, budget=0, groups=None, forest=None, independent=None):
    members = set(members)
    return (
        (k is None or len(members) <= k)
        and members >= set(require)
        and not members & set(exclude)
        and (costs is None or sum(costs[str(j)] for j in members) <= budget)
        and all(sum(str(j) in group for j in members) <= limit for limit, group in (groups or {}).values())
        and (forest is None or not has_cycle([forest[str(j)] for j in members]))
        and (independent is None or independent(list(members)))
    )


def distance(metric, a, b):
    if metric == "manhattan":
        return sum(abs(x - y) for x, y in zip(a, b, strict=True))
    if metric == "euclidean":
        return math.dist(a, b)
    if metric == "cosine":
        return 1 - sum(x * y for x, y in zip(a, b, strict=True)) / (math.hypot(*a) * math.hypot(*b))
    (p, x), (q, y) = map(math.radians, a), map(math.radians, b)
    half = math.sin((q - p) / 2) ** 2 + math.cos(p) * math.cos(q) * math.sin((y - x) / 2) ** 2
    return 2 * 6_371_008.8 * math.asin(math.sqrt(half))
