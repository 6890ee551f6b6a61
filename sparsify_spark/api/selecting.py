"""`select`: maximise on a sparsifier."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from sparsify_spark.api.result import Result
from sparsify_spark.api.sparsifier import Sparsifier, opened
from sparsify_spark.api.wording import chance
from sparsify_spark.errors import InputError
from sparsify_spark.files.location import PathLike
from sparsify_spark.options import SelectOptions, checked
from sparsify_spark.progress import gathering_warnings, step, warn
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.greedy import gains_in_order, greedy, lazy, naive

if TYPE_CHECKING:
    from typing_extensions import Unpack


def select(sparsifier: Sparsifier | PathLike, **options: Unpack[SelectOptions]) -> Result:
    """Pick the best set on a sparsifier. This needs no Spark."""
    given = checked(options, SelectOptions)
    sparsifier = opened(sparsifier)
    sample, optimizer = sparsifier._sample, given.get("optimizer", "lazy")
    k = given.get("k", sample.k)
    if k is None:
        raise InputError("Nothing limits the selection. Give -k.")
    with gathering_warnings():
        with step("Selecting"):
            members = greedy(sparsifier._function, Constraints(sample.n, k), lazy if optimizer == "lazy" else naive)
        if len(members) < k:
            warn(f"Selection stopped early, at {len(members)} of {k}: no other element adds any value.")
        ratio = (1 - 1 / math.e) * (1 - sample.eta) / (1 + sample.eta)
        holds = ratio > 0 and sample.protects(list(range(min(k, sample.n))))
        return sparsifier._result(
            members,
            gains=gains_in_order(sparsifier._function, members),
            optimizer=optimizer,
            approximation=ratio if holds else None,
            guarantee=f"{chance(sample)}, the set has at least {ratio:.1%} of the best value." if holds else None,
        )
