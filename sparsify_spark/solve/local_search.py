"""Iterated local search: swap one element for another while that helps, shake the set, and do it again."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import Block, SparseBlock
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.greedy import greedy, naive

# The search ends by a count of its work and not by the clock, so that a seed gives one answer on every machine.
_WORK = 6e8  # entries read; some ten seconds
_POLISH_WORK = 1.5e7
_STEP_WORK = 30_000  # what a step costs beyond its entries
_PATIENCE = 12  # fruitless rounds for each element that can be swapped
_BETTER = 1e-10


def local_search(
    function: SetFunction, constraints: Constraints, start: Sequence[int], seed: int, deadline: float = math.inf
) -> list[int]:
    search, rng = _Search(function, constraints, deadline), np.random.default_rng(seed)
    best = current = search.descend(list(start))
    best_value = value = function.value(best)
    fruitless, movable = 0, len(best) - len(constraints.required)
    while fruitless < _PATIENCE * movable and search.may_go_on():
        trial = search.descend(search.shaken(current, rng))
        trial_value = function.value(trial)
        fruitless += 1
        # Accept a small step down, measured by what one element is worth, to get out of a deep valley.
        if trial_value >= value - 0.02 * best_value / movable * rng.exponential():
            current, value = trial, trial_value
        if trial_value > best_value * (1 + _BETTER):
            best, best_value, fruitless = trial, trial_value, 0
    return best


def polish(function: SetFunction, constraints: Constraints, start: Sequence[int]) -> list[int]:
    """Plain swaps, for as long as they are cheap: a fraction of a second."""
    sweeps_for_a_swap = 1 if function.max_type else len(start)
    if sweeps_for_a_swap * function.entries > _POLISH_WORK / 3:
        return list(start)
    return _Search(function, constraints, math.inf, _POLISH_WORK).descend(list(start))


@dataclass
class _Search:
    function: SetFunction
    constraints: Constraints
    deadline: float
    work: float = _WORK  # what is left

    def may_go_on(self) -> bool:
        return self.work > 0 and time.monotonic() < self.deadline

    def descend(self, members: list[int]) -> list[int]:
        """Fill the set up, and make the best swap, until none helps."""
        while True:
            if self.constraints.open_to(members).any():
                members = greedy(self.function, self.constraints, naive, start=members)
                self._count(2)
            if not self.may_go_on() or (swapped := self._best_swap(members)) is None:
                return members
            members = swapped

    def shaken(self, members: list[int], rng: np.random.Generator) -> list[int]:
        """Force in an element at random, and drop the few members that overlap with it most."""
        constraints, function = self.constraints, self.function
        required = list(constraints.required)
        outside = constraints.open_to(required)
        outside[members] = False
        if not outside.any() or not constraints.admits(required, new := int(rng.choice(np.flatnonzero(outside)))):
            return members
        alone, beside = function.start(), function.start([new])
        movable = [member for member in members if member not in required]
        overlaps = np.array([alone.gain(member) - beside.gain(member) for member in movable])
        self._count(1)
        shaken = [*required, new]
        for at in np.lexsort((rng.random(len(movable)), -overlaps))[rng.integers(1, 4) :]:
            if constraints.open_to(shaken)[movable[at]] and constraints.admits(shaken, movable[at]):
                shaken.append(movable[at])
        return shaken

    def _best_swap(self, members: list[int]) -> list[int] | None:
        constraints, best = self.constraints, None
        needed, anywhere = _BETTER * self.function.value(members), constraints.open_to(constraints.required)
        anywhere[members] = False
        for at, changes in self._changes(members):
            if members[at] in constraints.required or changes.max() <= needed:
                continue
            rest = members[:at] + members[at + 1 :]
            helpful = np.flatnonzero(anywhere & constraints.open_to(rest) & (changes > needed))
            for element in helpful[np.argsort(-changes[helpful], kind="stable")].tolist():
                if constraints.admits(rest, element):
                    best, needed = [*rest, element], changes[element]
                    break
        return best

    def _changes(self, members: list[int]) -> Iterator[tuple[int, Array]]:
        """For each member, the change in value if each element took its place."""
        function = self.function
        if function.max_type and 0 < len(members) * function.n <= 2e7:
            self._count(1)
            yield from enumerate(np.sum([_max_type_changes(block, members) for _, block in function.parts], axis=0))
            return
        for at, member in enumerate(members):
            if time.monotonic() < self.deadline:
                self._count(1)
                gains = function.start(members[:at] + members[at + 1 :]).gains()
                yield at, gains - gains[member]

    def _count(self, sweeps: int) -> None:
        self.work -= sweeps * (self.function.entries + _STEP_WORK)


def _max_type_changes(block: Block, members: Sequence[int]) -> Array:
    """All swaps in one sweep: a record whose best member leaves falls to its second best, or rises to the newcomer."""
    best, second, owner = np.zeros(len(block)), np.zeros(len(block)), np.zeros(len(block), dtype=np.intp)
    for at, member in enumerate(members):
        records, values = block.column(member)
        before = best[records]
        owner[records] = np.where(values > before, at, owner[records])
        second[records] = np.maximum(second[records], np.minimum(before, values))
        best[records] = np.maximum(before, values)
    capped = np.minimum(block.values, block.by_record(best))
    regained = np.maximum(capped - block.by_record(second), 0.0)
    back: Array
    if isinstance(block, SparseBlock):
        cells = block.by_record(owner * block.n) + block.elements
        back = np.bincount(cells, regained * block.by_record(block.weights), len(members) * block.n)
    else:
        back = np.zeros((len(members), block.n))
        back[:, block.elements] = ((owner == np.arange(len(members))[:, None]) * block.weights) @ regained.T
    losses = np.bincount(owner, (best - second) * block.weights, len(members))
    return back.reshape(len(members), block.n) + block.element_sums(block.values - capped) - losses[:, None]
