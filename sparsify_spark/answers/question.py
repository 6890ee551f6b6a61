"""All that a user can ask of a sample."""

from __future__ import annotations

from dataclasses import dataclass

from sparsify_spark.answers.cuts import Terminals
from sparsify_spark.answers.limits import Limits
from sparsify_spark.answers.proof import Goal


@dataclass(frozen=True)
class Search:
    optimizer: str = "swaps"
    seed: int = 0
    time_limit: float | None = None


@dataclass(frozen=True)
class Question:
    limits: Limits
    terminals: Terminals
    search: Search
    goal: Goal
