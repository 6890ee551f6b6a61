"""A user's own objective, and the family that adapts it."""

from __future__ import annotations

import hashlib
import os
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.family import Family, difference

_REFERENCE = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")


class Objective(ABC):
    """Subclass this to say what a set is worth to a record.

    The function must be submodular, never negative, and 0 on the empty set. `check_objective` tests all three.
    """

    monotone: bool = True  # set it to False if choosing more can lower the value

    @abstractmethod
    def value(self, values: Array, chosen: Array) -> Array:
        """f(S) for many records at once.

        Both arrays have a row for each record and a column for each of its entries: `values` holds the entries'
        values, and `chosen` is True where the entry's element is in S. The entries come in no particular order,
        and one whose value is 0 must count as absent. Return one number for each row.
        """


@dataclass(frozen=True)
class Custom(Family):
    """A stored sparsifier has only the reference. The code comes when the user supplies it."""

    name = "custom"
    may_be_cut = False
    reference: str
    is_monotone: bool
    settings: Mapping[str, Any]  # the instance's public attributes, which tell one instance from another
    objective: Objective | None = field(default=None, compare=False)

    @classmethod
    def of(cls, objective: Any) -> Custom:
        """From an instance, a class, or text such as package.module:Name."""
        given = imported(objective, "--objective") if isinstance(objective, str) else objective
        try:
            instance = given() if isinstance(given, type) and issubclass(given, Objective) else given
        except TypeError as error:
            raise InputError(f"The objective {objective!r} cannot be made: {error}. Name an instance of it.") from None
        if not isinstance(instance, Objective):
            raise InputError(f"The objective {objective!r} is not an Objective. Subclass sparsify_spark.Objective.")
        kind = type(instance)
        reference = objective if isinstance(objective, str) else f"{kind.__module__}:{kind.__qualname__}"
        plain = {key: _digest(value) for key, value in vars(instance).items() if not key.startswith("_")}
        return cls(reference, bool(instance.monotone), {"class": kind.__name__, **plain}, instance)

    @property
    def monotone(self) -> bool:
        return self.is_monotone

    def options(self) -> dict[str, Any]:
        return {"objective": self.reference, "monotone": self.is_monotone, "settings": dict(self.settings)}

    def same_as(self, other: Family) -> bool:
        return isinstance(other, Custom) and (self.monotone, self.settings) == (other.monotone, other.settings)

    def evaluated(self, values: Array, chosen: Array) -> Array:
        """The user's function on a grid that has a column for each record."""
        if self.objective is None:
            raise InputError(
                f"This sparsifier was built with the objective {self.reference!r}, and opening a sparsifier never "
                "imports code. If you trust that code, name it again with --objective (objective= in Python)."
            )
        try:
            found = np.asarray(self.objective.value(values.T.copy(), chosen.T.copy()), dtype=float)
        except Exception as error:
            raise InputError(f"The objective {self.reference} raised {error!r}. Correct its `value`.") from error
        if found.shape != values.shape[1:]:
            raise InputError(
                f"The objective {self.reference} gave the shape {found.shape} for {values.shape[1]} records. "
                "Return one number for each row, by reducing over axis=1."
            )
        if len(bad := np.flatnonzero(~((found >= 0) & np.isfinite(found)))):
            at = bad[0]
            raise InputError(
                f"The objective {self.reference} gave {found[at]} for the values {values[:, at].tolist()} with "
                f"{chosen[:, at].tolist()} chosen. Return finite numbers that are not negative."
            )
        return found

    def values(self, block: Block, chosen: Array) -> Array:
        chosen, found = chosen & (block.values > 0), np.zeros(len(block))
        for records, index in block.grids():
            found[records] = self.evaluated(block.values[index], chosen[index])
        return found

    def gains(self, block: Block, chosen: Array) -> Array:
        chosen, gains = chosen & (block.values > 0), np.zeros(block.values.shape)
        for _, index in block.grids():
            values, inside = block.values[index], chosen[index]
            before, found = self.evaluated(values, inside), np.zeros(values.shape)
            for row in range(len(values)):
                larger = inside.copy()
                larger[row] = values[row] > 0
                found[row] = difference(self.evaluated(values, larger), before)
            gains[index] = found
        return gains


def _digest(setting: Any) -> str:
    """Short text that is the same for equal settings in any process."""
    if isinstance(setting, Mapping):
        text = repr(sorted((str(key), _digest(value)) for key, value in setting.items()))
    elif isinstance(setting, set | frozenset):
        text = repr(sorted(map(_digest, setting)))
    elif isinstance(setting, list | tuple):
        text = repr(list(map(_digest, setting)))
    elif isinstance(setting, np.ndarray | np.generic):
        text = repr(setting.tolist())
    else:  # the repr of a function or of most objects holds an address
        text = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(setting))
    return text if len(text) <= 60 else hashlib.sha256(text.encode()).hexdigest()[:16]


def is_custom(objective: Any) -> bool:
    return objective is not None and (not isinstance(objective, str) or ":" in objective)


def imported(reference: str, option: str) -> Any:
    """What package.module:Name names. The working folder is searched too, as `python -m` would."""
    if not _REFERENCE.fullmatch(reference):
        raise InputError(f"{option} is {reference!r}. Write it as package.module:Name.")
    module, _, name = reference.partition(":")
    sys.path.append(os.getcwd())
    try:
        found = import_module(module)
        for part in name.split("."):
            found = getattr(found, part)
    except (ImportError, AttributeError) as error:
        raise InputError(f"{option} {reference!r} cannot be imported: {error}. Check PYTHONPATH.") from None
    finally:
        sys.path.remove(os.getcwd())
    return found
