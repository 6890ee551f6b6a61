"""The guarantees in plain words."""

import math

from sparsify_spark.solve.maximize import Solution
from sparsify_spark.sparsifier.sample import Sample

NUMBERING = "There is no --id, so the records are numbered from 0, in the order in which they were read."
TOLERANCE = 1e-6  # a smaller gap is the solver's own, and not for lack of time


def at_least(share: float) -> str:
    """A percentage rounded down, as befits a promise."""
    return f"{math.floor(share * 10_000 + 1e-6) / 100:g}%"


def promise(sample: Sample) -> str:
    """What the sparsifier guarantees."""
    return _promise(sample) + of_pool(sample)


def of_pool(sample: Sample) -> str:
    pool = sample.summary.pool
    if not pool or pool.among == sample.n:
        return ""
    whole = f"{pool.among:,} {'records' if pool.own else 'candidates'}"
    return f" Every bound and the ε speak of a pool of {sample.n:,} candidates alone, and not of all {whole}."


def of_representatives(sample: Sample, ratio: float) -> str:
    """`ratio` is a bound on the sample's least distance, over the set's."""
    if sample.lossless and ratio:
        return f"No feasible set has under {at_least(ratio)} of this set's mean distance.{of_pool(sample)}"
    return promise(sample)


def _promise(sample: Sample) -> str:
    if sample.lossless:
        return "Every record that matters was kept, so the estimate of any set is its exact value."
    if sample.eta >= 1:
        return (
            "The sample is too small to guarantee its estimates."
            + " Certified figures are exact." * sample.of_distances
        )
    sets = "every set" if sample.k is None else f"every set of at most {sample.k} elements"
    if (listed := sample.summary.listed) is not None and not listed.all():
        sets = f"each of the {listed.sum():,} sets within the build's limits"
    if sample.of_distances:
        error = f"{100 * sample.eta:.3g}% of the exact one, or of {sample.summary.floor:,.6g} if that is more"
        return f"{chance(sample)}, the estimated total distance of {sets} is within {error}."
    if sample.summary.dropped:
        sets += f" among the {sample.n:,} with the largest totals"
    claim = f"{chance(sample)}, the estimate of {sets} is within {100 * sample.eta:.3g}% of its exact value"
    if sample.summary.floor:
        claim += f", or of the best single element's ({sample.summary.floor:,.6g}) if that is more"
    if (dropped := sample.summary.dropped) and len(sample.batches) > 1:
        claim += f"; and it may be up to {dropped.largest_total:,.6g} lower for each element that some batch dropped"
    return f"{claim}."


def chance(sample: Sample) -> str:
    return f"With probability {100 * (1 - sample.delta):.10g}%"


def of_maximum(sample: Sample, solution: Solution, approximation: float | None, obstacle: str | None) -> str:
    if not solution.ratio:
        return "No share of the best value is promised for this objective, optimizer and constraints."
    if approximation is None:
        why = f"{obstacle}, so it cannot promise" if obstacle else "is too small to promise"
        return f"The set has at least {at_least(solution.ratio)} of the best estimate. The sparsifier {why} more."
    if approximation == 1:
        return "No feasible set is worth more."
    if sample.lossless and solution.gap and solution.gap < TOLERANCE:
        return f"The set is within {solution.gap:.1g} of the best value, which is as near as the solver can prove."
    ending = " on average." if solution.in_expectation else "."
    claim = f"set has at least {at_least(approximation)} of the best value{ending}"
    return f"The {claim}" if sample.lossless else f"{chance(sample)}, the {claim}"


def of_share(sample: Sample, solution: Solution, cost: float | None, protected: bool) -> str:
    if solution.least_cost is not None:
        rival = "cheaper set" if solution.least_cost == cost else f"set that costs less than {solution.least_cost:,.9g}"
        size = f"No {rival} reaches the share."
    elif solution.size_factor is None:
        size = "The set reaches the share, but a smaller one may too."
    elif solution.size_factor == 1:
        size = "No smaller set reaches the share."
    else:
        size = f"The set is at most {solution.size_factor:.3g} times as large as the smallest that reaches the share."
    if sample.lossless:
        return size
    size += " Dropped elements are not counted." if sample.summary.dropped else ""
    rest = promise(sample) if protected else "The set of all elements is not protected, so the share has no guarantee."
    return f"{size} That speaks of estimates. {rest}"


def of_minimum(sample: Sample, approximation: float | None) -> str:
    if approximation is None:
        return "The set has the least estimate. The sparsifier does not protect all sets, so it cannot promise more."
    if sample.lossless:
        return "No allowed set costs less."
    return f"{chance(sample)}, the set costs at most {1 / approximation:.4g} times the least possible."


def of_cut(sample: Sample, value: float, bound: float, unasked: bool) -> str:
    least = "the global least cut" if unasked else "the least possible"
    claim = f"costs at most {value / bound:.4g} times {least}" if bound else f"is compared with {least}, which is 0"
    sentence = f"The set {claim}." if sample.lossless else f"{chance(sample)}, the set {claim}."
    if unasked and value > bound * 2:
        return f"{sentence} Give --source and --sink to compare it with the cuts between them."
    return sentence
