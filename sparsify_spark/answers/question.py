"""All that a user can ask of a sample."""

from __future__ import annotations

from dataclasses import dataclass

from sparsify_spark.answers.cuts import Terminals
from sparsify_spark.answers.limits import Limits
from sparsify_spark.answers.proof import Goal
from sparsify_spark.answers.selection import Search


@dataclass(frozen=True)
class Question:
    limits: Limits
    terminals: Terminals
    search: Search
    goal: Goal
