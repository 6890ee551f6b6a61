"""A result's figures as labelled lines of plain words."""

from __future__ import annotations

import math

from sparsify_spark.answers.result import Result
from sparsify_spark.answers.wording import at_least


def figure(number: float, scale: float | None = None) -> str:
    """About six significant digits; as many decimals as `scale` would get, so that a column lines up."""
    size = abs(scale or number)
    if size and not 1e-4 <= size < 1e13:
        return f"{number:.4e}"
    text = f"{number:,.{max(0, 5 - math.floor(math.log10(size))) if size else 0}f}"
    return text.rstrip("0").rstrip(".") if scale is None and "." in text else text


def facts_of(result: Result) -> list[tuple[str, str]]:
    r, lines = result, []
    if r.value is not None:
        lines.append(("Exact value", figure(r.value)))
    if r.estimate is not None:
        lines.append(("Estimate", figure(r.estimate)))
    if r.upper_bound is not None and r.certified_ratio is not None:
        best = f"no feasible set is worth more than {figure(r.upper_bound)}"
        lines.append(("Certificate", f"at least {at_least(r.certified_ratio)} of the best: {best}"))
    if r.lower_bound is not None:
        lines.append(("Lower bound", figure(r.lower_bound)))
    if r.gap:
        lines.append(("Gap", f"time ran out, with the set within {r.gap:.3%} of the best estimate"))
    if r.cost is not None:
        lines.append(("Cost", figure(r.cost)))
    if r.share is not None and r.covered_share is None:
        lines.append(("Share", f"{r.share:.2%} of the value of all the elements together"))
    if r.covered_share is not None:
        lines.append(("Covered", f"{r.covered_share:.2%} of the records' weight"))
    if r.mean_distance is not None:
        lines.append(("Mean distance", figure(r.mean_distance)))
    if r.unreached:
        lines.append(("Unreached", f"{r.unreached:,} records have no distance to the set and are not in the mean"))
    if r.guarantee:
        lines.append(("Guarantee", r.guarantee))
    kept = f"{r.sparsifier_size:,} of {r.records:,} records ({100 * r.sparsifier_size / r.records:.3g}%)"
    epsilon = "no ε" if r.epsilon is None else f"ε = {r.epsilon:.3g}"
    lines.append(("Sparsifier", f"{kept}, {r.elements:,} elements, {r.objective}"))
    lines.append(("Sampling", f"{epsilon}, δ = {r.delta:g}, κ = {figure(r.kappa)}, seed {r.seed}"))
    if r.batches is not None:
        lines.append(("Self-check", f"the worst element's total is off by {r.worst_singleton_error:.2%}"))
        if len(r.batches) > 1:
            lines.append(("Batches", f"{len(r.batches):,}"))
    if r.skipped_rows:
        lines.append(("Skipped", f"{r.skipped_rows:,} bad rows"))
    return lines
