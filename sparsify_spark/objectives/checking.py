"""Looking for a counterexample to what a user's objective claims to be."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.custom import Custom

_TRIALS = 40


def counterexample(family: Custom, block: Block, labels: Sequence[str], seed: int = 0) -> str | None:
    """A sentence that names a record and the sets on which the objective breaks a rule, if random trials find one."""
    rng, sparse, ids = np.random.default_rng(seed), block.sparse(), np.array(list(labels), dtype=object)
    for _, index in sparse.grids():
        values, names = sparse.values[index], ids[sparse.elements[index]]
        for _ in range(_TRIALS):
            for claim, broken, sets in _trial(family, values, rng):
                if broken.any():
                    at = int(broken.argmax())
                    record = dict(zip(names[:, at], values[:, at].tolist(), strict=True))
                    shown = [
                        f"f({{{', '.join(names[chosen[:, at], at])}}}) = {found[at]:.9g}" for chosen, found in sets
                    ]
                    return f"The objective {family.reference} {claim}: on the record {record}, {'; '.join(shown)}."
    return None


def _trial(
    family: Custom, values: Array, rng: np.random.Generator
) -> Iterator[tuple[str, Array, list[tuple[Array, Array]]]]:
    """For each rule: how it fails, the records on which it does, and the sets that show it."""
    width, count = values.shape

    def at(chosen: Array) -> tuple[Array, Array]:
        return chosen, family.evaluated(values, chosen)

    # A random set A, and two entries outside it. Comparing A + a, A + b and A + a + b covers all of submodularity.
    ranks = rng.random(values.shape).argsort(axis=0)
    base = (ranks >= 2) & (rng.random(values.shape) < rng.random(count) ** 2)
    empty, small, with_a, with_b = at(ranks < 0), at(base), at(base | (ranks == 0)), at(base | (ranks == 1))
    both = at(base | (ranks < 2))
    slack = 1e-9 * (small[1] + with_a[1] + with_b[1] + both[1])

    yield "is not normalised", empty[1] != 0, [empty]
    if family.monotone:
        yield "is not monotone (if that is meant, set monotone = False)", with_a[1] < small[1] - slack, [small, with_a]
        yield "is not monotone (if that is meant, set monotone = False)", both[1] < with_a[1] - slack, [with_a, both]
    yield "is not submodular", both[1] - with_b[1] > with_a[1] - small[1] + slack, [small, with_a, with_b, both]

    order = rng.permutation(width)
    shuffled = family.evaluated(values[order], with_a[0][order])
    yield "depends on the order of the entries", abs(shuffled - with_a[1]) > slack, [with_a, (with_a[0], shuffled)]
    wider = family.evaluated(*(np.pad(grid, ((0, 1), (0, 0))) for grid in (values, with_a[0])))
    yield "changes when an entry of value 0 is added", abs(wider - with_a[1]) > slack, [with_a, (with_a[0], wider)]
