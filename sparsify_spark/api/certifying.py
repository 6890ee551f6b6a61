"""`certify`: the exact value of a set, and how far from the best it can be."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sparsify_spark.answers.certificate import certified_set, check_feasible
from sparsify_spark.answers.result import Result
from sparsify_spark.api.inputs import objectives_in, stored_inputs
from sparsify_spark.api.questions import question_of
from sparsify_spark.api.sparsifier import Sparsifier, members_in, opened
from sparsify_spark.files.location import PathLike
from sparsify_spark.options import CertifyOptions, Ids, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from sparsify_spark.engines.spark.session import SparkSession


def certify(
    sparsifier: Sparsifier | PathLike,
    data: Any,
    members: Ids,
    *,
    spark: SparkSession | None = None,
    **options: Unpack[CertifyOptions],
) -> Result:
    """The exact value of a set on the full data, and a bound on the best feasible set, in one pass.

    Without constraints, the set is compared with the sets of its own size. A cut is compared with the least one
    between `source` and `sink`.
    """
    given = checked(options, CertifyOptions)
    with opened(sparsifier, objectives_in(given)) as sample:
        question, chosen = question_of(given), members_in(sample, members)
        check_feasible(sample, chosen, question)
        with stored_inputs(sample, data, spark, given).open() as datasets:
            return certified_set(sample, datasets, chosen, question)
