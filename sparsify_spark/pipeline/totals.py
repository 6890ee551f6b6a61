"""Pass 1: the totals F({j}), and the counts that the later steps plan by."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from pyspark.sql import functions as F

from sparsify_spark.arrays import Array
from sparsify_spark.elements import GroundSet
from sparsify_spark.errors import InputError
from sparsify_spark.inputs.records import Records
from sparsify_spark.objectives.block import Block, SparseBlock
from sparsify_spark.objectives.family import Family
from sparsify_spark.pipeline.passes import collect_figures, reduce_blocks, reduce_directly
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.sparsifier.summary import Summary


@dataclass(frozen=True, eq=False)
class Census:
    """What pass 1 saw of one term."""

    records: int
    entries: int
    widest: int  # the most entries in one record
    peaks: Array  # the largest f_i({j}) of each element, without the weights


def first_pass(inputs: Sequence[Records], bonus: Mapping[str, float]) -> tuple[Summary, list[Census]]:
    found = [_reduced(records) for records in inputs]
    check_not_empty(found)
    labels = set(bonus).union(*(figures.labels for figures in found), *(records.declared for records in inputs))
    ground = GroundSet.of(labels, text=any(records.text_elements for records in inputs))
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
    return summary, [
        Census(round(f.sum("records")), round(f.sum("entries")), round(f.max("widest")), f.maxima("peak", ground))
        for f in found
    ]


def check_not_empty(found: Sequence[Figures]) -> None:
    if not all(figures.sum("records") for figures in found):
        raise InputError("The input is empty: it has no records. Check the path, and --where if you gave one.")


def _reduced(records: Records) -> Figures:
    visit = partial(_visit, records.term.family)
    if _plain_lists(records):
        return reduce_directly(records, visit) or _in_sql(records)
    return reduce_blocks(records, visit)


def _visit(family: Family, block: Block, tally: Tally) -> None:
    singletons = family.singletons(block)
    tally.add("total", block.element_sums(singletons))
    tally.top("peak", block.element_max(singletons))
    tally.add("records", len(block))
    tally.add("useful", np.count_nonzero(block.record_sum(singletons) * block.weights))
    tally.add("entries", block.values.size)
    tally.top("widest", block.widths.max() if isinstance(block, SparseBlock) else len(block.elements))


def _plain_lists(records: Records) -> bool:
    """Whether every f_i({j}) is 1, which Spark can count without crossing into Python."""
    return records.term.family.max_type and {*records.content.columns} <= {"elements", "weight"}


def _in_sql(records: Records) -> Figures:
    weight = F.col("weight") if "weight" in records.frame.columns else F.lit(1.0)
    entries = records.content.select(weight.alias("weight"), F.posexplode_outer(F.array_distinct("elements")))
    first = F.col("pos") == 0
    counts = entries.groupBy("col").agg(
        F.sum("weight"), F.count("*"), F.count_if(first), F.count_if(first & (F.col("weight") > 0)), F.max("pos")
    )
    rows = collect_figures(counts)
    filled = [row for row in rows if row[0] is not None]  # the null group counts the empty lists
    numbers = {
        "records": sum(count if element is None else firsts for element, _, count, firsts, _, _ in rows),
        "useful": sum(row[4] for row in filled),
        "entries": sum(row[2] for row in filled),
        "widest": max((row[5] + 1 for row in filled), default=0),
    }
    return Figures(
        [(name, None, None, number, number) for name, number in numbers.items()]
        + [("total", str(row[0]), None, row[1], row[1]) for row in filled]
        + [("peak", str(row[0]), None, 1.0, 1.0) for row in filled]
    )
