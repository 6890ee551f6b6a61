"""Inputs on which a solver's plain form takes minutes. Each should take seconds."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

import sparsify_spark as ss
from benchmarks.measure import show, timed
from sparsify_spark.arrays import Array

COVER: dict[str, Any] = {"objective": "coverage", "items": "items", "engine": "arrow"}
Job = Callable[[], Any]


def _lists(items: Array) -> pa.Table:
    return pa.table({"items": pa.FixedSizeListArray.from_arrays(items.ravel(), items.shape[1])})


def _graph(tails: Array, heads: Array, weights: Array) -> pa.Table:
    return pa.table({"a": tails, "b": heads, "w": weights})


def jobs() -> dict[str, Job]:
    rng, graph = np.random.default_rng(0), dict[str, Any](endpoints="a,b", weight="w", engine="arrow")
    catalogue = _lists(np.column_stack([np.arange(250_000), rng.integers(250_000, size=250_000)]))
    prices = pa.table({"element": np.arange(250_000), "cost": 1 + rng.random(250_000)})
    wide = ss.build(_lists(rng.integers(30_000, size=(100_000, 5))), **COVER)
    tied = ss.build(_lists(np.arange(100_000)[None, :]), **COVER)
    edges = pa.table({"element": np.arange(100_000), "source": rng.integers(3000, size=100_000)})
    edges = edges.append_column("target", pa.array(rng.integers(3000, size=100_000)))
    apart = ss.build(_lists(np.arange(100_000)[:, None]), **COVER)
    few = ss.build(_lists(rng.integers(30, size=(3000, 2))), **COVER)
    ends, around = np.sort(rng.integers(300, size=(2, 400_000)), axis=0), np.arange(3000)

    def ring(weights: Array) -> Job:
        return partial(ss.run, _graph(around, (around + 1) % 3000, weights), objective="cut", **graph)

    return {
        "`certify` with a budget, 250,000 elements": partial(
            ss.certify, ss.build(catalogue, **COVER), catalogue, [0, 1], costs=prices, budget=100, engine="arrow"
        ),
        **{
            f"`{name}`, k = 1,000 of 30,000": partial(ss.select, wide, k=1000, optimizer=name)
            for name in ("lazy", "swaps", "local-search")
        },
        "the cheapest cover of 90%, of the same 30,000": partial(ss.select, wide, share=0.9, costs=prices[:30_000]),
        "`lazy`, 100,000 tied elements of one record": partial(ss.select, tied, k=5, optimizer="lazy"),
        "`--forest`, 100,000 tied edges": partial(ss.select, apart, forest=edges),
        "`exact`, 30 costs of 333,333.34 within 1,000,000": partial(
            ss.select, few, costs=dict.fromkeys(range(30), 333_333.34), budget=1e6, optimizer="exact"
        ),
        "`build`, a directed cut on a DAG of 300": partial(
            ss.build, _graph(ends[0], ends[1], np.ones(400_000)), objective="directed-cut", size=20_000, **graph
        ),
        "the global cut of a ring of 3,000": ring(np.ones(3000)),
        "the same with random weights": ring(1 + rng.random(3000)),
    }


def main(_: int) -> None:
    show("Hard inputs for the solvers", ["", "seconds"], [(name, timed(job)[0]) for name, job in jobs().items()])
