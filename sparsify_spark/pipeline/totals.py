"""Pass 1: the totals F({j}), and the counts that the later steps plan by."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.elements import GroundSet
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.block import Block, SparseBlock
from sparsify_spark.objectives.family import Family
from sparsify_spark.pipeline.passes import check_not_empty, count_skipped, noted, reduce_blocks
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.records.reading import Note
from sparsify_spark.sparsifier.summary import Summary


@dataclass(frozen=True, eq=False)
class Census:
    """What pass 1 saw of one term."""

    rows: int
    skipped: int
    records: int
    entries: int
    widest: int  # the most entries in one record
    peaks: Array  # the largest f_i({j}) of each element, without the weights


def first_pass(inputs: Sequence[Dataset], bonus: Mapping[str, float]) -> tuple[Summary, list[Census]]:
    found = [reduce_blocks(dataset, partial(_visit, dataset.term.family)) for dataset in inputs]
    count_skipped(found)
    check_not_empty(found)
    ground = _ground(inputs, found, bonus)
    bonus = {ground.spelled(label): value for label, value in bonus.items()}
    summary = Summary(
        ground,
        totals=np.sum([figures.sums("total", ground) for figures in found], axis=0),
        records=sum(round(figures.sum("records")) for figures in found),
        useful=sum(round(figures.sum("useful")) for figures in found),
        bonus=np.array([bonus.get(label, 0.0) for label in ground.labels]) if bonus else None,
    )
    if not summary.useful:
        raise InputError(
            f"None of the {summary.records:,} records has both a weight and a value, so every set is worth 0. "
            "Check the weights, the values and --radius."
        )
    if not np.isfinite(summary.totals).all():
        raise InputError("The totals overflow. Scale the weights or the values down.")
    return summary, [_census(figures, ground) for figures in found]


def _ground(inputs: Sequence[Dataset], found: Sequence[Figures], bonus: Mapping[str, float]) -> GroundSet:
    declared = [dataset.term.candidates.ground for dataset in inputs if dataset.term.candidates]
    text = any(noted(figures, Note.TEXT_ELEMENTS) for figures in found) or any(ground.text for ground in declared)
    decimals = any(noted(figures, Note.DECIMAL_ELEMENTS) for figures in found) or any(g.decimals for g in declared)
    labels = set().union(*(figures.labels for figures in found), *(dataset.declared for dataset in inputs))
    ground = GroundSet.of(labels, text=text, decimals=decimals)
    return GroundSet.of(labels.union(map(ground.spelled, bonus)), text=text, decimals=decimals) if bonus else ground


def _census(figures: Figures, ground: GroundSet) -> Census:
    counts = {name: round(figures.sum(name)) for name in ("rows", "skipped", "records", "entries")}
    return Census(**counts, widest=round(figures.max("widest")), peaks=figures.maxima("peak", ground))


def _visit(family: Family, block: Block, tally: Tally) -> None:
    singletons = family.singletons(block)
    tally.add("total", block.element_sums(singletons))
    tally.top("peak", block.element_max(singletons))
    tally.add("records", len(block))
    tally.add("useful", np.count_nonzero(block.record_sum(singletons) * block.weights))
    tally.add("entries", block.values.size)
    tally.top("widest", block.widths.max() if isinstance(block, SparseBlock) else len(block.elements))
