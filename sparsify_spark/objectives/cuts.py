"""Cuts: a record is an edge or a hyperedge, and it costs something when the set S splits it."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.block import Block, SparseBlock
from sparsify_spark.objectives.family import Running

# g(t, size), where t counts the vertices on the smaller side.
PENALTIES: dict[str, Callable[[Array, Array], Array]] = {
    "all-or-nothing": lambda t, size: np.minimum(t, 1.0),
    "linear": lambda t, size: t,
    "quadratic": lambda t, size: t * (size - t),
    "sqrt": lambda t, size: np.sqrt(t),
}
MAX_TABULATED = 1000  # the largest hyperedge under a user's penalty
TAIL, HEAD = 1.0, 2.0  # the values of a directed edge's two entries


@dataclass(frozen=True)
class Cut(Running):
    """An undirected cut. The state is how many of a record's vertices are in S, and how many it has."""

    name = "cut"

    @property
    def monotone(self) -> bool:
        return False

    def cost(self, inside: Array, size: Array) -> Array:
        """What a record of this size costs with so many of its vertices in S."""
        return self._penalty(np.maximum(np.minimum(inside, size - inside), 0.0), size)

    def from_values(self, values: Array) -> Array:
        return (values > 0).astype(float)

    def profile(self, size: int) -> Array:
        """g(0), g(1), … up to half the size."""
        counts = np.arange(size // 2 + 1, dtype=float)
        return self._penalty(counts, np.full(len(counts), float(size)))

    def _penalty(self, smaller: Array, size: Array) -> Array:
        return PENALTIES["all-or-nothing"](smaller, size)

    def state(self, block: Block, chosen: Array) -> Array:
        present = block.values > 0
        return np.array([block.record_sum(present & chosen), block.record_sum(present)])

    def values(self, block: Block, chosen: Array) -> Array:
        return self.cost(*self.state(block, chosen))

    def gain(self, state: Array, values: Array) -> Array:
        return (self.cost(state[0] + 1, state[1]) - self.cost(state[0], state[1])) * (values > 0)

    def advance(self, state: Array, values: Array) -> Array:
        return np.array([state[0] + (values > 0), state[1]])


@dataclass(frozen=True)
class HypergraphCut(Cut):
    name = "hypergraph-cut"
    penalty: Any = "all-or-nothing"  # a name, a user's function, or the `Tabulated` values of one

    def __post_init__(self) -> None:
        if callable(self.penalty):
            object.__setattr__(self, "penalty", Tabulated.of(self.penalty))
        elif not isinstance(self.penalty, Tabulated) and self.penalty not in list(PENALTIES):
            raise InputError(f"--penalty is {self.penalty!r}. Choose one of {', '.join(PENALTIES)}.")

    def options(self) -> dict[str, Any]:
        return {"objective": self.name, "penalty": self.penalty if isinstance(self.penalty, str) else self.penalty.name}

    def _penalty(self, smaller: Array, size: Array) -> Array:
        return (PENALTIES[self.penalty] if isinstance(self.penalty, str) else self.penalty.at)(smaller, size)


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A user's penalty as numbers, which are stored and shipped in place of the user's code."""

    flat: Array  # the profile of each size from 0 up, end to end

    @classmethod
    def of(cls, function: Callable[[int, int], float]) -> Tabulated:
        return cls(np.concatenate([_checked_profile(function, size) for size in range(MAX_TABULATED + 1)]))

    @property
    def name(self) -> str:
        return "custom " + hashlib.sha256(self.flat.astype(np.float32).tobytes()).hexdigest()[:12]

    def at(self, smaller: Array, size: Array) -> Array:
        if size.size and size.max() > MAX_TABULATED:
            raise InputError(
                f"A hyperedge has {size.max():,.0f} vertices, and the limit for your own penalty is {MAX_TABULATED:,}. "
                "Leave out the largest hyperedges, or use a built-in penalty."
            )
        sizes = size.astype(np.intp)
        return self.flat[sizes + (sizes - 1) ** 2 // 4 + smaller.astype(np.intp)]  # size s has s // 2 + 1 numbers


def _checked_profile(function: Callable[[int, int], float], size: int) -> list[float]:
    """Concave in t and symmetric about half the size is what makes a penalty submodular."""
    profile = [float(function(t, size)) for t in range(size // 2 + 1)] if size > 1 else [0.0]
    steps = np.diff(profile)
    slack = 1e-12 * max(map(abs, profile))
    if profile[0] or not np.isfinite(profile).all() or (steps < -slack).any() or (np.diff(steps) > slack).any():
        raise InputError(
            f"The penalty gives {profile[:6]} for t = 0, 1, … in a hyperedge of {size}. "
            "It must start at 0, never fall, and be concave in t, the count on the smaller side."
        )
    return profile


@dataclass(frozen=True)
class DirectedCut(Running):
    """An edge costs 1 if its tail is in S and its head is not. The state is whether each is."""

    name = "directed-cut"

    @property
    def monotone(self) -> bool:
        return False

    def state(self, block: Block, chosen: Array) -> Array:
        return np.array([block.record_sum((block.values == end) & chosen) for end in (TAIL, HEAD)])

    def values(self, block: Block, chosen: Array) -> Array:
        tail, head = self.state(block, chosen)
        return tail * (1 - head)

    def gain(self, state: Array, values: Array) -> Array:
        return (values == TAIL) * (1 - state[1]) - (values == HEAD) * state[0]

    def advance(self, state: Array, values: Array) -> Array:
        return state + np.array([values == TAIL, values == HEAD])


def is_cut(family: object) -> bool:
    return isinstance(family, Cut | DirectedCut)


def directed_edges(block: SparseBlock) -> tuple[Array, Array, Array]:
    """The positions, tails and heads of the edges that are not loops. A loop has collapsed into one entry."""
    edges = np.flatnonzero(block.widths == 2)
    first = block.offsets[edges]
    backward = block.values[first] == HEAD
    return edges, block.elements[first + backward], block.elements[first + ~backward]
