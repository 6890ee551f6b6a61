"""The small, mergeable state that the first pass leaves: all that the importances depend on."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from sparsify_spark.arrays import Array
from sparsify_spark.elements import GroundSet


class Method(str, Enum):
    """How the importances are found."""

    SINGLETONS = "singletons"


@dataclass(frozen=True, eq=False)
class Summary:
    ground: GroundSet
    totals: Array  # F({j}) for each element
    records: int
    useful: int  # the records that have a weight and a value; the others add nothing to any set
    method: Method = Method.SINGLETONS
    table: Array | None = None  # what the method needs beyond the totals
