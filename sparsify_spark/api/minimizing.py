"""`minimize`: the least cut, or the least set of any objective that is not monotone."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sparsify_spark.answers.cuts import least
from sparsify_spark.answers.result import Result
from sparsify_spark.api.questions import question_of
from sparsify_spark.api.sparsifier import Sparsifier, opened
from sparsify_spark.files.location import PathLike
from sparsify_spark.options import MinimizeOptions, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def minimize(sparsifier: Sparsifier | PathLike, **options: Unpack[MinimizeOptions]) -> Result:
    """The least cut of a sparsifier: between `source` and `sink`, or the global one. `selected` is the source side."""
    given = checked(options, MinimizeOptions)
    with opened(sparsifier, given.get("objective")) as sample:
        return least(sample, question_of(given).terminals)
