"""`lovasz`: the objective's convex extension to fractional sets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsify_spark.answers.describing import function_of, result_of
from sparsify_spark.answers.result import Result
from sparsify_spark.answers.wording import promise
from sparsify_spark.api.inputs import stored_inputs
from sparsify_spark.api.sparsifier import Sparsifier, opened
from sparsify_spark.arrays import Array
from sparsify_spark.elements import GroundSet
from sparsify_spark.errors import InputError
from sparsify_spark.files.location import PathLike
from sparsify_spark.options import InputOptions, checked
from sparsify_spark.pipeline.certify import measure
from sparsify_spark.progress import step
from sparsify_spark.solve.lovasz import Chain

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from sparsify_spark.engines.spark.session import SparkSession


def lovasz(
    sparsifier: Sparsifier | PathLike,
    x: Mapping[Any, float] | Sequence[float] | Array,
    data: Any = None,
    *,
    spark: SparkSession | None = None,
    **options: Unpack[InputOptions],
) -> Result:
    """The Lovász extension at x, as `estimate`, with a `subgradient`. With `data`, also its exact `value`, in one pass.

    x maps ids to numbers from 0 to 1 (0 where absent), or lists them in the order of `Sparsifier.elements`.
    The subgradient is the sparsifier's, in that order too.
    """
    given = checked(options, InputOptions)
    with opened(sparsifier, given.get("objective")) as sample:
        point = _point(x, sample.summary.ground)
        chain, value = Chain.at(point), None
        if data is not None or "table" in given:
            with stored_inputs(sample, data, spark, given).open() as inputs, step("Measuring on the full data"):
                found = measure(inputs, sample.summary, [], [chain], as_built=False)
            value = float(found.linears[0][1][: sample.n] @ point)
        gains = chain.gains(function_of(sample))
        return result_of(
            sample,
            estimate=float(gains @ point),
            subgradient=gains.tolist(),
            value=value,
            protected=sample.protects(np.flatnonzero(point).tolist()),
            guarantee=promise(sample),
        )


def _point(x: Any, ground: GroundSet) -> Array:
    point = np.zeros(len(ground))
    try:
        if isinstance(x, Mapping):
            point[ground.indices(x, "x")] = list(x.values())
        else:
            point = np.array(x, dtype=float).reshape(len(ground))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"x must map ids to numbers, or list {len(ground):,} numbers, one for each element.") from None
    if len(bad := np.flatnonzero(~((point >= 0) & (point <= 1)))):
        raise InputError(f"x is {point[bad[0]]} at {ground.labels[bad[0]]!r}. Give numbers from 0 to 1.")
    return point
