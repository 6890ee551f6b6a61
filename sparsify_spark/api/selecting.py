"""`select`: maximise on a sparsifier."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sparsify_spark.answers.result import Result
from sparsify_spark.answers.selection import UNBOUNDED, selection
from sparsify_spark.api.questions import question_of
from sparsify_spark.api.sparsifier import Sparsifier, opened
from sparsify_spark.errors import InputError
from sparsify_spark.files.location import PathLike
from sparsify_spark.objectives.cuts import is_cut
from sparsify_spark.options import SelectOptions, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def select(sparsifier: Sparsifier | PathLike, **options: Unpack[SelectOptions]) -> Result:
    """Pick the best set on a sparsifier, under any constraints. This reads no records."""
    given = checked(options, SelectOptions)
    with opened(sparsifier, given.get("objective")) as sample:
        question = question_of(given)
        limits = question.limits
        if not limits.bounded:
            if sample.k is None and not is_cut(sample.terms[0].family):
                raise InputError(UNBOUNDED)
            limits = replace(limits, k=sample.k)
        return selection(sample, limits, question.search)
