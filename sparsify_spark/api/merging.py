"""`merge`: one sparsifier from several, without Spark."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sparsify_spark.api.sparsifier import Sparsifier, Target, sample_of
from sparsify_spark.errors import InputError
from sparsify_spark.files.location import PathLike
from sparsify_spark.options import MergeOptions, ThinningOptions, checked, within
from sparsify_spark.progress import gathering_warnings, step, warn
from sparsify_spark.sparsifier.merge import merge_samples
from sparsify_spark.sparsifier.request import Sampling

if TYPE_CHECKING:
    from typing_extensions import Unpack


def merge(sparsifiers: Sequence[Sparsifier | PathLike], **options: Unpack[MergeOptions]) -> Sparsifier:
    """What one build over all the batches would give, at the least κ among them. No old data is read.

    `out` may be one of the inputs. `epsilon` or `size` thins the result further.
    """
    given = checked(options, MergeOptions)
    if isinstance(sparsifiers, str | os.PathLike | Sparsifier) or not sparsifiers:
        raise InputError("No sparsifiers are given. Give a list of the folders to merge.")
    thinning = Sampling.of(given) if within(given, ThinningOptions) else None
    target = Target.of(given)
    with gathering_warnings() as warnings, step("Merging"):
        named = [
            (f"input {at}" if isinstance(one, Sparsifier) else str(one), sample_of(one, given.get("objective")))
            for at, one in enumerate(sparsifiers, start=1)
        ]
        sample = merge_samples(named, thinning)
        worst, epsilon = max(one.guarantee.epsilon or math.inf for _, one in named), sample.guarantee.epsilon
        if not thinning and epsilon and epsilon > worst * (1 + 1e-9):
            warn(
                f"The merge has more sets to protect than its inputs had, so ε rises from {worst:.4g} to {epsilon:.4g}."
            )
    return Sparsifier(target.store(sample), tuple(warnings))
