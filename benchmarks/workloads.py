"""The benchmarks' inputs, generated from a seed and kept under out/bench."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.measure import Process, whole_process

SEED, FOLDER = 0, Path("out/bench")
RECORDS = 20_000_000
_FILES = 8
_ROW_GROUP = 500_000
_MEDIAN = {"objective": "facility-location", "id": "id", "coords": "x,y", "metric": "manhattan", "k": 8}

Generator = Callable[[np.random.Generator, np.ndarray], dict[str, Any]]


def use_seed(seed: int) -> None:
    global SEED, FOLDER
    SEED, FOLDER = seed, FOLDER / f"seed-{seed}" if seed else FOLDER


@dataclass(frozen=True)
class Workload:
    path: Path
    options: dict[str, Any]

    def flags(self) -> list[str]:
        return [
            f"{'-k' if key == 'k' else '--' + key.replace('_', '-')}={value}" for key, value in self.options.items()
        ]

    def run(self, *more: object) -> Process:
        """The command, as a whole process."""
        return whole_process(
            [sys.executable, "-m", "sparsify_spark", "run", self.path, *self.flags(), "--json", "--quiet", *more]
        )


def points(records: int = RECORDS, sites: int = 36) -> Workload:
    candidates = _table(f"sites-{sites}", {"site": np.arange(sites), **_clustered(_generator(1), sites)})
    path = _files(f"points-{records}", records, lambda rng, ids: {"id": ids, **_clustered(rng, len(ids))})
    return Workload(path, _MEDIAN | {"candidates": candidates, "candidate_id": "site"})


def towns(records: int = RECORDS, *, csv: bool = False) -> Workload:
    """Fifty centres of Zipf sizes with normal noise, written by pandas. The first 36 centres are the sites."""
    centres, sizes = _generator(0).random((50, 2)), 1 / np.arange(1, 51)

    def columns(rng: np.random.Generator, ids: np.ndarray) -> dict[str, Any]:
        x, y = (centres[rng.choice(50, len(ids), p=sizes / sizes.sum())] + rng.normal(0, 0.03, (len(ids), 2))).T
        return {"id": ids, "x": x, "y": y}

    def write(table: pa.Table, file: Path) -> None:
        frame = table.to_pandas()
        if csv:
            frame.round(6).to_csv(file.with_suffix(".csv"), index=False)
        else:
            frame.to_parquet(file)

    sites = _table("centres", {"site": np.arange(36), "x": centres[:36, 0], "y": centres[:36, 1]})
    path = _files(f"towns-{records}{'-csv' * csv}", records, columns, write)
    return Workload(path, _MEDIAN | {"candidates": sites, "candidate_id": "site"})


def relaid(workload: Workload, *, text_id: bool = False) -> Workload:
    """The same records with text ids, or else in folders with a condition that they all meet."""
    folder = workload.path.with_name(workload.path.name + ("-text" if text_id else "-days"))
    for at, file in enumerate([] if folder.exists() else sorted(workload.path.glob("*.parquet"))):
        table, target = pq.read_table(file), folder / ("" if text_id else f"day={at}") / file.name
        if text_id:
            table = table.set_column(0, "id", pc.binary_join_element_wise("trip", table["id"].cast(pa.string()), "-"))
        target.parent.mkdir(parents=True, exist_ok=True)
        _write(table, target)
    return Workload(folder, workload.options | ({} if text_id else {"where": "day >= 0"}))


def baskets(records: int = RECORDS, length: int = 4) -> Workload:
    path = _files(f"baskets-{records}-{length}", records, partial(_baskets, length))
    return Workload(path, {"objective": "coverage", "id": "id", "items": "items", "k": 50, "epsilon": 1.0})


def catalogue(exponent: float, *, text: bool = False) -> Workload:
    def columns(rng: np.random.Generator, ids: np.ndarray) -> dict[str, Any]:
        items = _baskets(4, rng, ids, 2_000_000, exponent)["items"]
        flat = _generator(0).permutation(2_000_000).astype(np.int32)[items.values]  # ids show no rank
        flat = pc.binary_join_element_wise("sku", pa.array(flat).cast(pa.string()), "-") if text else flat
        return {"id": ids, "items": pa.ListArray.from_arrays(items.offsets, flat)}

    path = _files(f"catalogue-{exponent}{'-text' * text}", RECORDS, columns)
    return Workload(path, {"objective": "coverage", "id": "id", "items": "items", "k": 50})


def homes() -> Workload:
    """Each is within the radius of about 10 of the 20,000 sites."""
    x, y = _generator(1).random((2, 20_000))
    sites = _table("many-sites", {"site": np.arange(20_000), "x": x, "y": y})
    path = _files(
        "homes", RECORDS // 10, lambda rng, ids: {"id": ids, "x": rng.random(len(ids)), "y": rng.random(len(ids))}
    )
    options = {"objective": "coverage", "id": "id", "coords": "x,y", "metric": "euclidean", "radius": 0.0127, "k": 50}
    return Workload(path, options | {"candidates": sites, "candidate_id": "site"})


def survey(*, wide: bool) -> Workload:
    """A million people, who each tick about 10 of 200 boxes."""

    def columns(rng: np.random.Generator, ids: np.ndarray) -> dict[str, Any]:
        ticks, names = rng.random((len(ids), 200)) < 1 / np.arange(4, 204) ** 0.77, [f"q{at}" for at in range(200)]
        if wide:
            return {"id": ids, **dict(zip(names, ticks.T.astype(np.int8), strict=True))}
        offsets = np.concatenate([[0], np.cumsum(ticks.sum(axis=1))])
        return {"id": ids, "items": pa.ListArray.from_arrays(offsets, pa.array(names).take(np.nonzero(ticks)[1]))}

    shape = {"value_columns": "*"} if wide else {"items": "items"}
    return Workload(
        _files(f"survey-{next(iter(shape))}", 1_000_000, columns),
        {"objective": "coverage", "id": "id", "k": 10, **shape},
    )


def long_baskets(records: int = RECORDS) -> Workload:
    def pairs(rng: np.random.Generator, ids: np.ndarray) -> dict[str, Any]:
        items = _baskets(4, rng, ids)["items"]
        return {"id": ids[items.value_parent_indices()], "item": items.flatten()}

    options = {"objective": "coverage", "id": "id", "element": "item", "k": 50, "epsilon": 1.0}
    return Workload(_files(f"long-{records}", records, pairs), options)


def embeddings(records: int = RECORDS // 10) -> Workload:
    def vectors(rng: np.random.Generator, count: int) -> pa.Array:
        topics = _generator(0).normal(size=(200, 128)).astype(np.float32)
        flat = topics[rng.integers(200, size=count)] + rng.standard_normal((count, 128), dtype=np.float32)
        return pa.ListArray.from_arrays(np.arange(count + 1) * 128, flat.ravel())

    candidates = _table("exemplars", {"exemplar": np.arange(1000), "vector": vectors(_generator(1), 1000)})
    path = _files(f"embeddings-{records}", records, lambda rng, ids: {"id": ids, "vector": vectors(rng, len(ids))})
    options = {"objective": "facility-location", "id": "id", "coords": "vector", "metric": "cosine", "k": 20}
    return Workload(path, options | {"size": 20_000, "candidates": candidates, "candidate_id": "exemplar"})


def _clustered(rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """Twenty Gaussian clusters of unequal size in the unit square."""
    layout = _generator(0)
    centres, shares = layout.random((20, 2)), layout.dirichlet(np.ones(20))
    x, y = (centres[rng.choice(20, count, p=shares)] + rng.normal(scale=0.04, size=(count, 2))).T
    return {"x": x, "y": y}


def _baskets(
    length: int, rng: np.random.Generator, ids: np.ndarray, n: int = 400, exponent: float = 1.1
) -> dict[str, Any]:
    """1 + Poisson items, of n, by Zipf's law. A basket may repeat an item."""
    popularity = np.arange(1, n + 1) ** -exponent
    offsets = np.concatenate([[0], np.cumsum(1 + rng.poisson(length - 1, len(ids)))])
    items = rng.choice(n, offsets[-1], p=popularity / popularity.sum()).astype(np.int32)
    return {"id": ids, "items": pa.ListArray.from_arrays(offsets, items)}


def _generator(*purpose: int) -> np.random.Generator:
    return np.random.default_rng([*purpose, 0, SEED])


def _write(table: pa.Table, file: Path) -> None:
    pq.write_table(table, file, row_group_size=_ROW_GROUP)


def _table(name: str, columns: dict[str, Any]) -> Path:
    FOLDER.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), FOLDER / f"{name}.parquet")
    return FOLDER / f"{name}.parquet"


def _files(name: str, records: int, generate: Generator, write: Callable[[pa.Table, Path], None] = _write) -> Path:
    folder = FOLDER / name
    if not (folder / "_SUCCESS").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for part, ids in enumerate(np.array_split(np.arange(records), _FILES)):
            table = pa.table(generate(_generator(2, part), ids))
            write(table, folder / f"part-{part}.parquet")
        (folder / "_SUCCESS").touch()
    return folder
