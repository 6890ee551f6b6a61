"""Pass 1: the totals F({j}), and the counts that the later steps plan by."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark import elements
from sparsify_spark.arrays import Array, inverse
from sparsify_spark.elements import GroundSet, too_many_elements
from sparsify_spark.engines.dataset import Dataset, Vectors
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.block import Block, SparseBlock
from sparsify_spark.objectives.reach import SPREAD, ReachFirst
from sparsify_spark.pipeline import compiled
from sparsify_spark.pipeline.passes import check_not_empty, count_skipped, noted, reduce_blocks
from sparsify_spark.pipeline.serving import within_reach
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.progress import warn
from sparsify_spark.records.reading import Note
from sparsify_spark.records.term import Term
from sparsify_spark.sparsifier.summary import Dropped, Reach, Summary

_FINE = 1024  # where weights are not whole, so small a part of the lightest still outweighs any distance


@dataclass(frozen=True, eq=False)
class Census:
    """What pass 1 saw of one term."""

    rows: int
    skipped: int
    records: int
    unreachable: int
    entries: int
    widest: int  # the most entries in one record
    squared_widths: float
    heaviest: float  # of the weights
    worth: float  # all the totals together
    whole: float  # F(E), or more
    totals: Array
    peaks: Array  # no f_i({j}) is larger, without the weights


def first_pass(
    inputs: Sequence[Dataset], bonus: Mapping[str, float], named: Collection[str] = (), *, may_drop: bool = False
) -> tuple[Summary, list[Census]]:
    """With `may_drop`, the elements past the limit are dropped, those with the least totals, and not refused.
    The `named` ones are kept.

    If the input turns out to be a p-median that lacks distances, its term becomes a `ReachFirst` here.
    """
    found = [_reduced(dataset) for dataset in inputs]
    count_skipped(found)
    check_not_empty(found)
    unreachable = note_unreachable(found)
    for dataset, figures in zip(inputs, found, strict=True):
        _note_repeats(dataset.term, figures)
        _note_empty_sources(dataset, figures)
    labels = set().union(*(figures.labels for figures in found), *(dataset.declared for dataset in inputs))
    lacking = any(map(_lacks_distances, inputs, found))
    everyone_first = lacking and len(inputs) == 1 and not bonus
    if not any(figures.unlisted for figures in found) and len(labels) <= elements.MAX_ELEMENTS:
        ground, dropped = _ground(inputs, found, labels, bonus), None
        censuses = [_census(ground, figures, figures) for figures in found]
    elif may_drop and not everyone_first:
        count = max(len(labels), *(len(figures.labels) + figures.unlisted for figures in found))
        ground, censuses, largest = _the_largest(inputs, found, bonus, named)
        dropped = Dropped(count - len(ground), largest, sum(census.whole for census in censuses), unreachable)
    else:
        raise too_many_elements()
    bonus = {ground.spelled(label): value for label, value in bonus.items()}
    summary = Summary(
        replace(ground, partial=bool(dropped) or ground.partial),
        totals=np.sum([census.totals for census in censuses], axis=0),
        records=sum(census.records for census in censuses),
        useful=sum(round(figures.sum("useful")) for figures in found),
        bonus=np.array([bonus.get(label, 0.0) for label in ground.labels]) if bonus else None,
        dropped=dropped,
    )
    if everyone_first:
        summary, censuses = _reach_first(inputs[0], found[0], summary, censuses[0])
    elif lacking:
        warn("In a mixture, a missing distance counts as the record's largest. Give --radius for a fixed cut-off.")
    elif len(inputs) == 1 and not (bonus or dropped) and _may_lack_distances(inputs[0].term):
        summary = replace(summary, reach=_reach(found[0]))
    if len(ground) == 1 and not summary.useful and inputs[0].term.is_p_median:
        raise InputError(f"{ground.labels[0]!r} is the only candidate, so there is nothing to choose. Give more.")
    if not summary.useful:
        raise InputError(
            f"None of the {summary.records:,} records has both a weight and a value, so every set is worth 0. "
            "Check the weights, the values and --radius."
        )
    if not np.isfinite(summary.totals).all():
        raise InputError("The totals overflow. Scale the weights or the values down.")
    return summary, censuses


def count_unreachable(block: Block, radius: float | None, tally: Tally) -> None:
    if block.distances is not None and (radius is not None or isinstance(block, SparseBlock)):
        tally.add("unreachable", np.count_nonzero(block.record_sum(within_reach(block, radius)) == 0))


def note_unreachable(found: Sequence[Figures]) -> int:
    count = round(sum(figures.sum("unreachable") for figures in found))
    if count:
        warn(f"Records out of every element's reach: {count:,}. They count as records, and no set can serve them.")
    return count


def _note_repeats(term: Term, figures: Figures) -> None:
    family, dropped = term.family, round(figures.sum("listed") - figures.sum("entries"))
    adds = family.monotone and not family.max_type and family.largest_value == np.inf and not term.shape.has_distances
    if adds and dropped > 0 and term.repeats is None:
        warn(
            f"Repeats of a record's element that were dropped: {dropped:,}. The largest value counted. Give --repeats "
            "sum to add them up, or --repeats max to confirm this."
        )


def _note_empty_sources(dataset: Dataset, figures: Figures) -> None:
    declared = max((part.declared_sources for part in dataset.parts), default=0)
    absent = declared - round(figures.sum("records"))
    if absent > 0 and dataset.term.shape.id == ("source",) and not dataset.source.where:
        warn(f"Of the {declared:,} rows in the header, {absent:,} have no entry. They are no records, and in no share.")


def _reach(figures: Figures) -> Reach:
    grain = 1 / figures.max("lightness") / _FINE if figures.sum("fractional") else 1.0
    family = ReachFirst(figures.max("farthest"), figures.sum("weight") or 1.0, grain)
    return Reach(family, round(figures.sum("reached")))


def _may_lack_distances(term: Term) -> bool:
    return term.is_p_median and not term.candidates


def _lacks_distances(dataset: Dataset, figures: Figures) -> bool:
    pairs = figures.sum("records") * (len(figures.labels) + figures.unlisted)
    return _may_lack_distances(dataset.term) and figures.sum("entries") < pairs


def _reduced(dataset: Dataset, only: GroundSet | None = None) -> Figures:
    visit = partial(_visit, dataset.term)
    if only:
        return reduce_blocks(dataset, visit, only, closed=True)
    sums = ("total", "reach") if _may_lack_distances(dataset.term) else ("total",)
    vectors = Vectors(sums, ("peak",), elements.MAX_ELEMENTS + 1)
    return reduce_blocks(dataset, visit, vectors=vectors, shortcut=compiled.for_totals(dataset))


def _the_largest(
    inputs: Sequence[Dataset], found: Sequence[Figures], bonus: Collection[str], named: Collection[str]
) -> tuple[GroundSet, list[Census], float]:
    """The named elements that the data has, and the largest others; and a total that no dropped one exceeds."""
    listed = pa.concat_tables(figures.others.select(["element", "total"]) for figures in found)
    totals = listed.group_by("element", use_threads=False).aggregate([("total", "sum")])
    ranked = totals.sort_by([("total_sum", "descending"), ("element", "ascending")])
    wanted = {*bonus, *named}
    is_wanted = pc.is_in(ranked["element"], pa.array(list(wanted), pa.string()))
    others, room = ranked.filter(pc.invert(is_wanted)), max(elements.MAX_ELEMENTS - len(wanted), 0)
    labels = {*others["element"][:room].to_pylist(), *ranked["element"].filter(is_wanted).to_pylist()}
    first_out = others["total_sum"][room].as_py() if len(others) > room else 0.0
    unlisted = sum(float(figures.of_others("total").min()) for figures in found if figures.unlisted)
    largest = first_out + unlisted if len(found) > 1 else max(first_out, unlisted)

    ground = _ground(inputs, found, labels, wanted)
    if len(inputs) == 1 and len(ground) == len(labels):
        return ground, [_census(ground, found[0], found[0])], largest
    # Some of their totals did not reach the driver, so they take one more pass.
    censuses = [_census(ground, figures, _reduced(one, ground)) for one, figures in zip(inputs, found, strict=True)]
    present = labels.union(compress(ground.labels, np.sum([one.totals for one in censuses], axis=0)))
    kept = _ground(inputs, found, present, bonus)
    places = [ground.position[label] for label in kept.labels]
    return kept, [replace(one, totals=one.totals[places], peaks=one.peaks[places]) for one in censuses], largest


def _ground(inputs: Sequence[Dataset], found: Sequence[Figures], labels: set[str], named: Collection[str]) -> GroundSet:
    declared = [dataset.term.candidates.ground for dataset in inputs if dataset.term.candidates]
    text = any(noted(figures, Note.TEXT_ELEMENTS) for figures in found) or any(ground.text for ground in declared)
    decimals = any(noted(figures, Note.DECIMAL_ELEMENTS) for figures in found) or any(g.decimals for g in declared)
    ground = GroundSet.of(labels, text=text, decimals=decimals)
    if named:
        ground = GroundSet.of(labels.union(map(ground.spelled, named)), text=text, decimals=decimals)
    return replace(ground, partial=any(one.partial for one in declared))


def _census(ground: GroundSet, figures: Figures, by_element: Figures) -> Census:
    counts = {name: round(figures.sum(name)) for name in ("rows", "skipped", "records", "unreachable", "entries")}
    return Census(
        **counts,
        widest=round(figures.max("widest")),
        squared_widths=figures.sum("squared_widths"),
        heaviest=figures.max("heaviest"),
        worth=figures.sum("worth"),
        whole=figures.sum("whole"),
        totals=by_element.vector("total", ground),
        peaks=np.maximum(by_element.vector("peak", ground, maxima=True), figures.max("ones")),
    )


def _reach_first(dataset: Dataset, figures: Figures, summary: Summary, census: Census) -> tuple[Summary, list[Census]]:
    reach, totals = _reach(figures), figures.vector("reach", summary.ground)
    dataset.term = replace(dataset.term, family=reach.family)
    census = replace(census, totals=totals, peaks=np.ones(len(totals)), worth=totals.sum(), whole=reach.family.weight)
    return replace(summary, totals=totals, useful=reach.useful, spread=SPREAD), [census]


def _visit(term: Term, block: Block, tally: Tally) -> None:
    family, weights = term.family, block.weights
    singletons, widths = family.singletons(block), block.widths
    tally.add_entries("total", block, singletons)
    if isinstance(block, SparseBlock) and (singletons == 1).all():
        tally.top("ones", 1)
        sums = widths
        wholes = np.minimum(widths, 1) if family.max_type else widths
    else:
        tally.top_entries("peak", block, singletons)
        sums = block.record_sum(singletons)
        wholes = block.record_max(singletons) if family.max_type and isinstance(block, SparseBlock) else sums
    if isinstance(block, SparseBlock) and family.monotone and not family.max_type and family.may_be_cut:
        wholes = family.wholes(block)
    tally.add("worth", sums @ weights)
    tally.add("whole", wholes @ weights)
    tally.add("records", len(block))
    tally.add("useful", np.count_nonzero(sums * weights))
    tally.add("entries", block.values.size)
    tally.add("squared_widths", np.square(widths, dtype=float).sum())
    tally.top("widest", widths.max())
    tally.top("heaviest", weights.max())
    count_unreachable(block, term.radius, tally)
    if _may_lack_distances(term):
        assert block.distances is not None
        tally.add_entries("reach", block, np.ones(block.values.shape))
        tally.add("reached", np.count_nonzero(widths * weights))
        tally.add("weight", weights.sum())
        tally.add("fractional", np.count_nonzero(weights % 1))
        tally.top("lightness", inverse(weights).max())
        tally.top("farthest", block.distances.max(initial=0.0))
