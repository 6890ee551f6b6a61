"""A result's figures as labelled lines of plain words."""

from __future__ import annotations

import math

from sparsify_spark.answers.result import Result
from sparsify_spark.answers.wording import TOLERANCE, at_least

_STOPS = {"target": "reached", "max-passes": "not reached within --max-passes", "no-progress": "out of reach"}


def figure(number: float, scale: float | None = None) -> str:
    """About six significant digits; as many decimals as `scale` would get, so that a column lines up."""
    size = abs(scale or number)
    if size and not 1e-4 <= size < 1e13:
        return f"{number:.4e}"
    text = f"{number:,.{max(0, 5 - math.floor(math.log10(size))) if size else 0}f}"
    return text.rstrip("0").rstrip(".") if scale is None and "." in text else text


def distance(length: float | None, unit: str | None, scale: float | None = None) -> str:
    """In kilometres if `scale`, or else the length, is long."""
    if length is None:
        return ""
    if unit == "m" and (scale or length) >= 10_000:
        return f"{length / 1000:,.1f} km"
    return f"{length:,.1f} m" if unit == "m" else figure(length, scale)


def is_p_median(result: Result) -> bool:
    """Whether distances tell more than values do. Without a pass, only a p-median has any."""
    return result.distance_ratio is not None or (result.value is None and result.mean_distances is not None)


def out_of_reach(result: Result) -> str:
    """What has to stand beside a share of the best."""
    if result.unreachable:
        return f"; records that no element reaches: {result.unreachable:,}"
    return f"; records that the set does not reach: {result.unreached:,}" if result.unreached else ""


def _rivals(result: Result) -> str:
    return "feasible set from the pool" if result.candidate_pool else "feasible set"


def distance_proof(result: Result) -> str:
    assert result.mean_distance_bound is not None
    assert result.distance_ratio is not None
    rivals = _rivals(result) + (" that serves as much" if result.unreached else "")
    bound = distance(result.mean_distance_bound, result.distance_unit, result.mean_distance)
    return (
        f"no {rivals} has less than {bound}, which is {at_least(result.distance_ratio)} of that{out_of_reach(result)}"
    )


def facts_of(result: Result) -> list[tuple[str, str]]:
    r, lines = result, []
    if r.covered_share is not None:
        lines.append(("Covered", f"{r.covered_share:.2%} of the records' weight"))
    if r.mean_distance is not None:
        lines.append(("Mean distance", distance(r.mean_distance, r.distance_unit)))
    if r.distance_ratio is not None:
        lines.append(("Certificate", distance_proof(r)))
    if r.unreached:
        lines.append(("Unreached", f"{r.unreached:,} records have no distance to the set and are not in the mean"))
    if r.cost is not None:
        lines.append(("Cost", figure(r.cost)))
    if r.lower_bound is not None:
        lines.append(("Lower bound", figure(r.lower_bound)))
    if r.value is not None:
        lines.append(("Exact value", figure(r.value)))
    if r.estimate is not None:
        lines.append(("Estimate", figure(r.estimate)))
    if r.upper_bound is not None and r.certified_ratio is not None:
        best = f"no {_rivals(r)} is worth more than {figure(r.upper_bound)}{out_of_reach(r)}"
        name = "Certificate" if r.distance_ratio is None else "In value"
        lines.append((name, f"at least {at_least(r.certified_ratio)} of the best: {best}"))
    if r.stopped:
        lines.append(("Target", _STOPS[r.stopped]))
    if r.gap and r.gap >= TOLERANCE:
        lines.append(("Gap", f"time ran out, with the set within {r.gap:.3%} of the best estimate"))
    if r.share is not None and r.covered_share is None and not is_p_median(r):
        lines.append(("Share", f"{r.share:.2%} of the value of all the elements together"))
    if r.guarantee:
        lines.append(("Guarantee", r.guarantee))
    kept = f"{r.sparsifier_size:,} of {r.records:,} records ({100 * r.sparsifier_size / r.records:.3g}%)"
    epsilon = "no ε" if r.epsilon is None else f"ε = {r.epsilon:.3g}"
    lines.append(("Sparsifier", f"{kept}, {r.elements:,} elements, {r.objective}"))
    lines.append(("Sampling", f"{epsilon}, δ = {r.delta:g}, κ = {figure(r.kappa)}, seed {r.seed}"))
    if r.candidate_pool:
        lines.append(("Candidates", f"a pool of {r.candidate_pool:,}; the bounds and ε speak of those alone"))
    if r.numbering:
        lines.append(("Numbers", r.numbering))
    if r.floor is not None and r.epsilon is not None:
        among = f", among the {r.elements_kept:,} elements with the largest totals" if r.elements_kept else ""
        lines.append(("Protects", f"the best sets{among}: an error is relative to {figure(r.floor)} at least"))
    if r.batches is not None:
        lines.append(("Self-check", f"the worst checked total is off by {r.worst_singleton_error:.2%}"))
        if len(r.batches) > 1:
            lines.append(("Batches", f"{len(r.batches):,}"))
    if r.skipped_rows:
        lines.append(("Skipped", f"{r.skipped_rows:,} bad rows"))
    return lines
