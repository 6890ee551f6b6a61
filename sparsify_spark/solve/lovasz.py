"""The Lovász extension, and minimisation of any submodular function through it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.family import Family
from sparsify_spark.solve.function import SetFunction

_TOLERANCE = 1e-11  # of the largest entry of a vertex


@dataclass(frozen=True, eq=False)
class Chain:
    """The gains as the elements join in this order. Where x falls along the order, they are a subgradient g at x,
    and the extension's value is g·x.
    """

    order: Sequence[int]

    @classmethod
    def at(cls, x: Array) -> Chain:
        return cls(np.argsort(-x, kind="stable").tolist())

    def linear(self, family: Family, block: Block) -> tuple[float, Array]:
        tracker, slopes = family.tracker(block), np.zeros(block.n)
        present = set(np.unique(block.elements).tolist())
        for element in filter(present.__contains__, self.order):
            slopes[element] = tracker.gain(element)
            tracker.add(element)
        return 0.0, slopes

    def gains(self, function: SetFunction) -> Array:
        return sum((self.linear(family, block)[1] for family, block in function.parts), np.zeros(function.n))


def minimum_norm_point(function: SetFunction, inside: Array, outside: Array, costs: Array) -> Array:
    """The set that holds `inside`, avoids `outside` and has the least F′ plus costs, by Fujishige and Wolfe's method.

    Large numbers drown small ones. So the elements whose side a round has proved are pinned, and the rest go again.
    """
    while True:
        best, x, doubt = _wolfe(function, inside, outside, costs)
        if not (np.abs(x) > doubt).any():
            return best
        inside, outside = inside | (x < -doubt), outside | (x > doubt)


def _wolfe(function: SetFunction, inside: Array, outside: Array, costs: Array) -> tuple[Array, Array, float]:
    """Walk to the point x of the base polytope that is nearest to 0. Gives the best level set, x, and the gap.

    The negative entries of any such x add up to a lower bound, and an entry larger than the gap decides its element.
    """
    fixed, free = np.flatnonzero(inside).tolist(), np.flatnonzero(~(inside | outside))
    best, best_value = free[:0], 0.0
    x, corners, shares = np.zeros(len(free)), np.zeros((0, len(free))), np.zeros(0)
    for _ in range(1000 + 50 * len(free) ** 2):
        order = np.argsort(x, kind="stable")
        corner = (Chain(fixed + free[order].tolist()).gains(function) + costs)[free]
        levels = np.cumsum(corner[order])
        if len(levels) and levels.min() < best_value:
            best, best_value = free[order[: levels.argmin() + 1]], levels.min()
        scale = np.abs(corner).max(initial=0.0)
        proved = best_value - np.minimum(x, 0.0).sum() <= _TOLERANCE * scale
        if not len(free) or (len(corners) and (proved or x @ (x - corner) <= _TOLERANCE**2 * scale**2)):
            break
        corners, shares = _nearest(np.vstack([corners, corner]), np.append(shares, float(not len(shares))))
        before, x = x, shares @ corners
        if len(shares) > 1 and x @ x >= before @ before:  # rounding allows no nearer point
            break
    else:
        raise InputError("The minimum-norm point was not reached. Check that the objective is submodular.")
    found, point = inside.copy(), np.zeros(function.n)
    found[best], point[free] = True, x
    rounding = 1e-9 * np.abs(corners).max(initial=0.0)
    return found, point, float(max(best_value - np.minimum(x, 0.0).sum(), 0.0) + rounding)


def _nearest(corners: Array, shares: Array) -> tuple[Array, Array]:
    """Wolfe's inner loop: move toward the affine hull's nearest point, dropping each corner whose share runs out."""
    while True:
        rest = np.linalg.lstsq((corners[1:] - corners[0]).T, -corners[0], rcond=None)[0]
        target = np.concatenate([[1 - rest.sum()], rest])
        if (target > 0).all():
            return corners, target
        falling = np.flatnonzero(target <= 0)
        steps = shares[falling] / np.maximum(shares[falling] - target[falling], 1e-300)
        shares = shares + steps.min() * (target - shares)
        shares[falling[steps.argmin()]] = 0.0
        corners, shares = corners[shares > 0], shares[shares > 0]
