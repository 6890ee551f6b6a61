"""Greedy on the driver, on a sparsifier of a million records, 10,000 elements and ten million entries."""

from __future__ import annotations

import sys
from statistics import median

import numpy as np
import pyarrow as pa

import sparsify_spark as ss
from benchmarks.measure import show, timed, whole_process
from benchmarks.workloads import FOLDER
from sparsify_spark.elements import GroundSet
from sparsify_spark.objectives import family_of
from sparsify_spark.objectives.block import SparseBlock
from sparsify_spark.records.shape import Shape
from sparsify_spark.records.term import Term
from sparsify_spark.sparsifier import rows
from sparsify_spark.sparsifier.sample import Sample
from sparsify_spark.sparsifier.summary import Summary

RECORDS, ELEMENTS, WIDTH = 1_000_000, 10_000, 10


def sparsifier(objective: str) -> ss.Sparsifier:
    """Equally popular elements, which is the hard case for lazy greedy."""
    rng, family = np.random.default_rng(0), family_of({"objective": objective})
    entries = rng.integers(ELEMENTS, size=RECORDS * WIDTH), family.from_values(rng.random(RECORDS * WIDTH))
    block = SparseBlock.from_lists(ELEMENTS, 1 + rng.random(RECORDS), np.full(RECORDS, WIDTH), *entries)
    table = rows.rows_of(
        0, pa.array(np.arange(RECORDS)), rng.random(RECORDS) / 2, np.full(RECORDS, 5e-6), 1e5, block, None
    )
    totals = 2 * block.element_sums(family.singletons(block))
    summary = Summary(GroundSet.of(map(str, range(ELEMENTS))), totals, 2 * RECORDS, 2 * RECORDS)
    terms = (Term(family, Shape(items="items")),)
    return ss.Sparsifier(
        Sample(terms, summary, rows.assemble([table], text_ids=False), 1e5, 0.01, 100, 0, reading=({},))
    )


def main(repeats: int) -> None:
    found, folder = [], FOLDER / "driver"
    for objective in ("coverage", "facility-location", "feature-based"):
        sparsifier(objective).save(folder, overwrite=True)
        command = [sys.executable, "-m", "sparsify_spark", "select", folder, "-k", 100, "--quiet"]
        selecting = median(timed(ss.select, ss.load(folder), k=100)[0] for _ in range(repeats))
        found.append((objective, selecting, median(whole_process(command).seconds for _ in range(repeats))))
    show("Greedy on the driver, k = 100", ["", "`select`, s", "whole process, s"], found)
