"""The definitions, in plain Python. Nothing here shares code with the package.

A record is a dictionary from elements to values.
"""

import math
from itertools import combinations

DEFINITIONS = {
    "coverage": lambda inside, record: float(any(inside)),
    "facility-location": lambda inside, record: max(inside, default=0.0),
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
