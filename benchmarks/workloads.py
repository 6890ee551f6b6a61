"""The benchmarks' inputs, generated from a seed and kept under out/bench."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

FOLDER = Path("out/bench")
RECORDS = 20_000_000
_FILES = 8
_ROW_GROUP = 500_000

Generator = Callable[[np.random.Generator, np.ndarray], dict[str, Any]]


@dataclass(frozen=True)
class Workload:
    path: Path
    options: dict[str, Any]

    def flags(self) -> list[str]:
        return [
            f"{'-k' if key == 'k' else '--' + key.replace('_', '-')}={value}" for key, value in self.options.items()
        ]


def points(records: int = RECORDS, sites: int = 36) -> Workload:
    candidates = _table(f"sites-{sites}", {"site": np.arange(sites), **_clustered(np.random.default_rng(1), sites)})
    path = _files(f"points-{records}", records, lambda rng, ids: {"id": ids, **_clustered(rng, len(ids))})
    options = {"objective": "facility-location", "id": "id", "coords": "x,y", "metric": "manhattan", "k": 8}
    return Workload(path, options | {"candidates": candidates, "candidate_id": "site"})


def baskets(records: int = RECORDS, length: int = 4) -> Workload:
    path = _files(f"baskets-{records}-{length}", records, partial(_baskets, length))
    return Workload(path, {"objective": "coverage", "id": "id", "items": "items", "k": 50, "epsilon": 1.0})


def long_baskets(records: int = RECORDS) -> Workload:
    def pairs(rng: np.random.Generator, ids: np.ndarray) -> dict[str, Any]:
        items = _baskets(4, rng, ids)["items"]
        return {"id": ids[items.value_parent_indices()], "item": items.flatten()}

    options = {"objective": "coverage", "id": "id", "element": "item", "k": 50, "epsilon": 1.0}
    return Workload(_files(f"long-{records}", records, pairs), options)


def embeddings(records: int = RECORDS // 10) -> Workload:
    def vectors(rng: np.random.Generator, count: int) -> pa.Array:
        topics = np.random.default_rng(0).normal(size=(200, 128)).astype(np.float32)
        flat = topics[rng.integers(200, size=count)] + rng.standard_normal((count, 128), dtype=np.float32)
        return pa.ListArray.from_arrays(np.arange(count + 1) * 128, flat.ravel())

    candidates = _table("exemplars", {"exemplar": np.arange(1000), "vector": vectors(np.random.default_rng(1), 1000)})
    path = _files(f"embeddings-{records}", records, lambda rng, ids: {"id": ids, "vector": vectors(rng, len(ids))})
    options = {"objective": "facility-location", "id": "id", "coords": "vector", "metric": "cosine", "k": 20}
    return Workload(path, options | {"size": 20_000, "candidates": candidates, "candidate_id": "exemplar"})


def _clustered(rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """Twenty Gaussian clusters of unequal size in the unit square."""
    layout = np.random.default_rng(0)
    centres, shares = layout.random((20, 2)), layout.dirichlet(np.ones(20))
    x, y = (centres[rng.choice(20, count, p=shares)] + rng.normal(scale=0.04, size=(count, 2))).T
    return {"x": x, "y": y}


def _baskets(length: int, rng: np.random.Generator, ids: np.ndarray) -> dict[str, Any]:
    """1 + Poisson items, of 400, by Zipf's law with exponent 1.1. A basket may repeat an item."""
    popularity = np.arange(1, 401) ** -1.1
    offsets = np.concatenate([[0], np.cumsum(1 + rng.poisson(length - 1, len(ids)))])
    items = rng.choice(400, offsets[-1], p=popularity / popularity.sum()).astype(np.int32)
    return {"id": ids, "items": pa.ListArray.from_arrays(offsets, items)}


def _table(name: str, columns: dict[str, Any]) -> Path:
    FOLDER.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), FOLDER / f"{name}.parquet")
    return FOLDER / f"{name}.parquet"


def _files(name: str, records: int, generate: Generator) -> Path:
    folder = FOLDER / name
    if not (folder / "_SUCCESS").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for part, ids in enumerate(np.array_split(np.arange(records), _FILES)):
            table = pa.table(generate(np.random.default_rng([2, part]), ids))
            pq.write_table(table, folder / f"part-{part}.parquet", row_group_size=_ROW_GROUP)
        (folder / "_SUCCESS").touch()
    return folder
