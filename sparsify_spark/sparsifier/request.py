"""What the user asks of the sample."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from sparsify_spark.errors import InputError
from sparsify_spark.sparsifier.guarantee import paper_kappa, tight_kappa


@dataclass(frozen=True)
class Sampling:
    k: int | None = None
    epsilon: float = 0.1
    delta: float = 0.01
    size: int | None = None
    kappa: str | float = "tight"
    importance: str = "auto"
    seed: int = 0
    batch: str | None = None
    driver_limit_mb: int = 2048
    protect: str = "auto"
    stated: bool = False  # the user chose how many records to keep
    may_shrink: bool = False  # to fit the driver
    lasting: bool = True  # the sparsifier is stored or returned, so later questions may be asked of it
    depth: int | None = None  # in a `run`: the rank among the totals that its question needs, if that is known

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Sampling:
        given = {field.name: options[field.name] for field in fields(cls) if field.name in options}
        setters = [f"--{name}" for name in ("epsilon", "size") if name in given]
        if given.get("kappa", "tight") not in ("tight", "paper"):
            try:
                kappa = float(given["kappa"])
            except (TypeError, ValueError):
                kappa = math.nan
            if not 0 < kappa < math.inf:
                raise InputError(f"--kappa is {given['kappa']!r}. Give tight, paper, or a number above 0.")
            given["kappa"] = kappa
            setters.append("--kappa with a number")
        if len(setters) > 1:
            raise InputError(f"{' and '.join(setters)} each decide how many records are kept. Give one of them.")
        return cls(**given, stated=bool(setters) or given.get("kappa") == "paper")

    def kappa_for(self, n: int, k: int | None, log_m: float) -> float:
        """κ by the chosen rule, for M = exp(log_m) sets of at most k of n elements."""
        if self.kappa == "paper":
            return paper_kappa(self.epsilon, self.delta, n, k)
        return tight_kappa(self.epsilon, self.delta, log_m) if self.kappa == "tight" else float(self.kappa)
