"""Iterated local search: swap one element for another while that helps, shake the set, and do it again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsify_spark.solve.constraints import Constraints, Room
from sparsify_spark.solve.effort import CALL, Effort
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.greedy import greedy
from sparsify_spark.solve.near import Near
from sparsify_spark.solve.swaps import Swaps

_PATIENCE = 12  # fruitless rounds for each element that can be swapped
_BETTER = 1e-10
_DEPTH = 4  # of the floors under which a search does not look
_FEW_ENTRIES = 200_000  # up to so many, it looks at all


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """The sets that swaps can reach. `function` is the one that they are compared on, for speed."""

    function: SetFunction
    constraints: Constraints
    near: Near | None

    @classmethod
    def of(cls, function: SetFunction, constraints: Constraints, members: Sequence[int]) -> Neighbourhood:
        if not function.max_type:
            return cls(function, constraints, None)
        near = Near.of(function, members if function.entries > _FEW_ENTRIES else (), _DEPTH)
        return cls(near.function, constraints, near)

    def descend(self, start: Sequence[int], effort: Effort) -> list[int]:
        """Fill the set up and swap, until neither helps."""
        members = self._filled(list(start), effort)
        while effort:
            if self.near:
                swapped = Swaps(self.near.block, self.constraints, members, effort).descend()
            else:
                swapped = self._best_swap(members, effort)
            filled = self._filled(swapped, effort)
            if filled == (swapped if self.near else members):
                return filled
            members = filled
        return members

    def wander(self, start: Sequence[int], effort: Effort, seed: int) -> list[int]:
        function, rng = self.function, np.random.default_rng(seed)
        best = current = self.descend(start, effort)
        best_value = value = function.value(best)
        fruitless, movable = 0, len(best) - len(self.constraints.required)
        while fruitless < _PATIENCE * movable and effort:
            trial = self.descend(self._shaken(current, rng, effort), effort)
            trial_value = function.value(trial)
            effort.spend(function.entries)
            fruitless += 1
            # Accept a small step down, measured by what one element is worth, to get out of a deep valley.
            worth = (function.scale(best_value) if function.monotone else best_value) / movable
            if trial_value >= value - 0.02 * worth * rng.exponential():
                current, value = trial, trial_value
            if trial_value > best_value * (1 + _BETTER):
                best, best_value, fruitless = trial, trial_value, 0
        return best

    def _filled(self, members: list[int], effort: Effort) -> list[int]:
        room, others = Room(self.constraints, members), np.flatnonzero(self.constraints.open_to(members))
        if not any(room.fits(other, quickly=True) for other in others.tolist()):
            effort.spend(300 * len(others))
            return members
        filled = greedy(self.function, self.constraints, start=members)
        effort.spend((2 + min(len(filled) - len(members), 3)) * self.function.entries + CALL * (10 + len(filled)))
        return filled

    def _shaken(self, members: list[int], rng: np.random.Generator, effort: Effort) -> list[int]:
        """Force in an element at random, and drop the few members that overlap with it most."""
        constraints, function = self.constraints, self.function
        room, outside = Room(constraints, constraints.required), constraints.open_to(constraints.required)
        outside[members] = False
        if not outside.any() or not room.fits(new := int(rng.choice(np.flatnonzero(outside)))):
            return members
        room.add(new)
        alone, beside = function.start(), function.start([new])
        movable = [member for member in members if member not in constraints.required]
        overlaps = np.array([alone.gain(member) - beside.gain(member) for member in movable])
        effort.spend(function.entries + CALL * len(members))
        for at in np.lexsort((rng.random(len(movable)), -overlaps))[rng.integers(1, 4) :]:
            if room.fits(movable[at]):
                room.add(movable[at])
        return room.members

    def _best_swap(self, members: list[int], effort: Effort) -> list[int]:
        """For any function: a sweep for each member."""
        function, constraints, best = self.function, self.constraints, members
        needed, anywhere = _BETTER * function.value(members), constraints.open_to(constraints.required)
        anywhere[members] = False
        for at, member in enumerate(members):
            if member in constraints.required or not effort:
                continue
            rest = members[:at] + members[at + 1 :]
            gains = function.start(rest).gains()
            effort.spend(2 * function.entries + CALL * (10 + len(rest)))
            changes = gains - gains[member]
            helpful = np.flatnonzero(anywhere & constraints.open_to(rest) & (changes > needed))
            for element in helpful[np.argsort(-changes[helpful], kind="stable")].tolist():
                if constraints.admits(rest, element):
                    best, needed = [*rest, element], changes[element]
                    break
        return best
