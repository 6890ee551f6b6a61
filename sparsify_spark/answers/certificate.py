"""The exact value of a set, and how far from the best it can be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sparsify_spark.answers.cuts import least, lower_bound
from sparsify_spark.answers.describing import function_of, result_of
from sparsify_spark.answers.limits import Limits
from sparsify_spark.answers.question import Question
from sparsify_spark.answers.result import Result
from sparsify_spark.answers.selection import selection
from sparsify_spark.arrays import indicator
from sparsify_spark.engines.dataset import Dataset, engine_of, passes_over
from sparsify_spark.errors import InputError
from sparsify_spark.pipeline.certify import measure
from sparsify_spark.progress import gathering_warnings, step, warn
from sparsify_spark.solve.bounds import promising_bounds
from sparsify_spark.solve.linear import best_linear
from sparsify_spark.sparsifier.sample import Sample


def certified_answer(sample: Sample, inputs: Sequence[Dataset], question: Question, *, minimizing: bool) -> Result:
    """Solve on the sample, and certify that answer."""
    ground = sample.summary.ground
    with gathering_warnings() as warnings:
        if minimizing:
            result = least(sample, question.terminals)
        else:
            result = selection(sample, question.limits, question.search)
        members = ground.indices(result.selected or [], "")
        facts = _certificate(sample, inputs, members, question.limits)
        if minimizing:
            facts = _of_cut(sample, members, question, facts, result.estimate)
        elif result.gap == 0 and result.lossless:  # the optimiser's proof speaks of the full data
            facts |= _with_bound(facts["value"], facts["value"])
        return replace(result, warnings=list(warnings), **facts)


def check_feasible(sample: Sample, members: list[int], question: Question) -> None:
    constraints = question.limits.on(sample.summary.ground)
    clashes = constraints.clashes(members)
    if not set(constraints.required) <= set(members):
        clashes.append("--require")
    if clashes:
        raise InputError(f"The set breaks {'; '.join(clashes)}. Give a feasible set, or drop that constraint.")
    if question.terminals.asked and not question.terminals.on(sample.summary.ground).allow(members):
        raise InputError("The set must hold all of --source and none of --sink. Give the source side as --set.")


def certified_set(sample: Sample, inputs: Sequence[Dataset], members: list[int], question: Question) -> Result:
    facts = _certificate(sample, inputs, members, question.limits)
    if question.terminals.asked or not (sample.monotone or question.limits.bounded):
        facts = _of_cut(sample, members, question, facts, None)
    return result_of(sample, members, **facts)


def _certificate(sample: Sample, inputs: Sequence[Dataset], members: list[int], limits: Limits) -> dict[str, Any]:
    """The fields that a pass over the full data adds to a result."""
    if limits.share or not limits.bounded:
        limits = replace(limits, k=len(members))
    with step("Certifying on the full data"):
        constraints = limits.on(sample.summary.ground)
        bounds = promising_bounds(function_of(sample), constraints, members) if sample.monotone else []
        found = measure(inputs, sample.summary, indicator(members, sample.n), bounds)
    if found.records != sample.summary.records:
        warn(f"This input has {found.records:,} records; the sparsifier was built on {sample.summary.records:,}.")
    facts = {
        "value": found.value,
        "mean_distance": found.mean_distance,
        "unreached": found.unreached,
        "covered_share": found.covered_share if sample.terms[0].family.name == "coverage" else None,
        "skipped_rows": found.skipped,
        "engine": engine_of(inputs),
        "passes": passes_over(inputs),
    }
    if bounds:
        constraints = limits.on(found.ground)
        linear = min(constant + best_linear(constraints, slopes)[0] for constant, slopes in found.linears)
        share = found.value / found.whole if found.whole else 1.0
        facts |= _with_bound(found.value, min(found.whole, linear)) | {"share": share}
        if limits.share and share < limits.share * (1 - 1e-9):
            warn(f"On the full data the set has {share:.3%} of the whole. Raise --share a little.")
    return facts


def _of_cut(
    sample: Sample, members: list[int], question: Question, facts: dict[str, Any], least_estimate: float | None
) -> dict[str, Any]:
    """A set that is to be small gets a lower bound in place of the upper one."""
    sides = question.terminals.on(sample.summary.ground)
    of_pass = {key: facts[key] for key in ("engine", "passes", "skipped_rows")}
    return of_pass | lower_bound(sample, members, sides, facts["value"], least_estimate)


def _with_bound(value: float, bound: float) -> dict[str, Any]:
    bound = max(value, bound)  # rounding can leave a tight bound a hair below
    return {"upper_bound": bound, "certified_ratio": value / bound if bound else 1.0}
