"""What every command gives back."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from sparsify_spark.elements import Id

if TYPE_CHECKING:
    from sparsify_spark.engines.spark.session import DataFrame, SparkSession


@dataclass(frozen=True, kw_only=True)
class Result:
    """The fields are the keys of `--json`, which docs/api.md explains. One that does not apply is None."""

    # The set
    selected: list[Id] | None = None
    coordinates: list[list[float]] | None = None
    numbering: str | None = None
    gains: list[float] | None = None
    estimate: float | None = None
    protected: bool | None = None
    optimizer: str | None = None
    approximation: float | None = None
    guarantee: str | None = None
    gap: float | None = None
    cost: float | None = None
    share: float | None = None
    subgradient: list[float] | None = None
    # The certificate
    value: float | None = None
    upper_bound: float | None = None
    lower_bound: float | None = None
    certified_ratio: float | None = None
    stopped: str | None = None
    mean_distance: float | None = None
    mean_distance_bound: float | None = None
    distance_ratio: float | None = None
    mean_distances: list[float | None] | None = None
    distance_unit: str | None = None
    unreached: int | None = None
    unreachable: int | None = None
    covered_share: float | None = None
    served: list[dict[str, Any]] | None = None
    # The passes
    engine: str | None = None
    passes: int | None = None
    data_path: str | None = None
    # The sparsifier
    objective: str
    records: int
    elements: int
    sparsifier_size: int
    kappa: float
    epsilon: float | None
    delta: float
    protected_size: int | None
    floor: float | None = None
    candidate_pool: int | None = None
    elements_kept: int | None = None
    lossless: bool
    worst_singleton_error: float
    seed: int
    skipped_rows: int
    records_path: str | None
    batches: list[dict[str, Any]] | None = None
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. `epsilon` is always there, and is None where the sample promises no ε."""
        return {key: value for key, value in asdict(self).items() if value is not None or key == "epsilon"}

    def to_dataframe(self, spark: SparkSession) -> DataFrame:
        """The selection, a row for each element: `rank`, `element` and `gain`."""
        selected = self.selected or []
        kind = "string" if any(isinstance(element, str) for element in selected) else "long"
        gains: list[Any] = self.gains or [None] * len(selected)
        rows = list(zip(range(1, len(selected) + 1), selected, gains, strict=True))
        return spark.createDataFrame(rows, f"rank int, element {kind}, gain double")
