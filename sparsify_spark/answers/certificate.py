"""The exact value of a set, and how far from the best it can be."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sparsify_spark.answers import representatives
from sparsify_spark.answers.cuts import least, lower_bound
from sparsify_spark.answers.describing import result_of
from sparsify_spark.answers.limits import Limits
from sparsify_spark.answers.proof import Goal, Proof, note_miss
from sparsify_spark.answers.question import Question, Search
from sparsify_spark.answers.result import Result
from sparsify_spark.answers.selection import described, solution_for
from sparsify_spark.engines.dataset import Dataset, how_read
from sparsify_spark.errors import InputError
from sparsify_spark.pipeline.certify import Measured, Worth, measure
from sparsify_spark.progress import gathering_warnings, step, warn
from sparsify_spark.solve.maximize import Solution
from sparsify_spark.solve.share import REACHED, at_whole_costs, cost_floor
from sparsify_spark.sparsifier.sample import Sample

Facts = dict[str, Any]

NO_TARGET = "--target tightens the bound on a monotone objective, and this one has no such bound. Leave it out."


def certified_answer(sample: Sample, inputs: Sequence[Dataset], question: Question, *, minimizing: bool) -> Result:
    """Solve on the sample, and certify that answer, or a better one that the passes find."""
    with gathering_warnings() as warnings:
        if sample.of_distances and not minimizing:
            result = representatives.certified_answer(
                sample, inputs[0], question.limits, question.search, question.goal
            )
            facts = {}
        elif minimizing:
            result = least(sample, question.terminals)
            members = sample.summary.ground.indices(result.selected or [], "")
            facts = _of_minimum(sample, inputs, members, question, result.estimate)
        else:
            solution = solution_for(sample, question.limits, question.search)
            members, facts = _of_maximum(sample, inputs, solution, question, solved=True)
            if members != solution.members:
                solution = replace(solution, members=members, gap=None)
            result = described(sample, question.limits, question.search, solution)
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
    if question.goal.target and (question.terminals.asked or not sample.monotone):
        raise InputError(NO_TARGET)


def certified_set(sample: Sample, inputs: Sequence[Dataset], members: list[int], question: Question) -> Result:
    limits = question.limits
    if sample.of_distances and not question.terminals.asked:
        return representatives.certified_set(sample, inputs[0], members, limits, question.goal)
    if question.terminals.asked or not (sample.monotone or limits.bounded):
        return result_of(sample, members, **_of_minimum(sample, inputs, members, question, None))
    solution = Solution(members)
    if limits.wants_cheapest:
        solution = replace(solution, bounds=solution_for(sample, limits, Search("lazy")).bounds)
    return result_of(sample, members, **_of_maximum(sample, inputs, solution, question, solved=False)[1])


def _of_minimum(
    sample: Sample, inputs: Sequence[Dataset], members: list[int], question: Question, least_estimate: float | None
) -> Facts:
    found, sides = _one_pass(sample, inputs, Solution(members)), question.terminals.on(sample.summary.ground)
    return _of_passes(sample, inputs, found) | lower_bound(sample, members, sides, found.sets[0].value, least_estimate)


def _of_maximum(
    sample: Sample, inputs: Sequence[Dataset], solution: Solution, question: Question, *, solved: bool
) -> tuple[list[int], Facts]:
    """With `solved`, the solution is this sample's, on this very input."""
    limits, goal, members = question.limits, question.goal, solution.members
    if not sample.monotone or limits.wants_cheapest:
        found = _one_pass(sample, inputs, solution)
        best, facts = found.sets[0], {}
        if limits.wants_cheapest:
            facts = _of_cheapest(found, limits, goal, solution.least_cost if solved and sample.lossless else None)
    else:
        if limits.share or not limits.bounded:
            limits = replace(limits, k=len(members))
        proof = Proof(sample, inputs, limits, solution, as_built=solved)
        stopped = proof.run(goal)
        found, best = proof.found, proof.best
        note_miss(goal, proof.ratio, stopped)
        facts = {
            "upper_bound": proof.upper_bound,
            "certified_ratio": proof.certified_ratio,
            "mean_distance_bound": proof.distance_bound,
            "distance_ratio": proof.distance_ratio,
            "stopped": stopped,
        }
    return best.members, _of_passes(sample, inputs, found) | _of_set(sample, found, best, limits) | facts


def _one_pass(sample: Sample, inputs: Sequence[Dataset], solution: Solution) -> Measured:
    with step("Certifying on the full data"):
        return measure(inputs, sample.summary, [solution.members], solution.bounds, as_built=False)


def _of_passes(sample: Sample, inputs: Sequence[Dataset], found: Measured) -> Facts:
    if found.records != sample.summary.records:
        warn(f"This input has {found.records:,} records; the sparsifier was built on {sample.summary.records:,}.")
    return {"skipped_rows": found.skipped, **how_read(inputs)}


def _of_set(sample: Sample, found: Measured, worth: Worth, limits: Limits) -> Facts:
    facts: Facts = {"value": worth.value}
    if not sample.monotone:
        return facts
    share = worth.value / found.whole if found.whole else 1.0
    if _misses(limits, worth.value, found.whole):
        remedy = "Add elements, or if `run` chose the set, raise --share a little."
        warn(f"On the full data the set has {share:.3%} of the whole. {remedy}")
    served: list[Facts] = []
    for at, element in enumerate(sample.summary.ground.ids(worth.members)):
        served.append({"element": element, "share": float(worth.served[at]), "alone": float(worth.alone[at])})
        if worth.served_distances is not None:
            served[-1]["mean_distance"] = float(worth.served_distances[at]) if worth.served[at] else None
    return facts | {
        "share": share,
        "covered_share": worth.covered_share if sample.terms[0].family.name == "coverage" else None,
        "mean_distance": worth.mean_distance,
        "mean_distances": worth.mean_distances,
        "unreached": worth.unreached,
        "unreachable": found.unreachable if sample.terms[0].shape.has_distances else None,
        "served": served,
    }


def _of_cheapest(found: Measured, limits: Limits, goal: Goal, proved: float | None) -> Facts:
    constraints = limits.on(found.ground)
    assert constraints.knapsack
    costs, cost = constraints.knapsack.costs, constraints.knapsack.spent(found.sets[0].members)
    target = (limits.share or 0.0) * found.whole * REACHED
    linears, cheapest = found.linears, limits.cheapest_outside(found.ground) if found.outside else math.inf
    if math.isfinite(cheapest):  # one element, of which any part may be taken, stands for all the dropped ones
        constraints = (
            replace(limits, budget=math.inf).on(found.ground).with_others(1, cheapest * target / found.outside)
        )
        linears = [(constant, np.append(slopes, target)) for constant, slopes in linears]
    floors = [cost_floor(constraints, linear, target) for linear in linears]
    floor = max(*floors, proved or 0.0)
    floor = floor if found.outside else at_whole_costs(floor, costs)
    if _misses(limits, found.sets[0].value, found.whole):  # it is no cover, so its cost has no ratio
        return {"cost": cost, "lower_bound": floor}
    floor = min(floor, cost)
    ratio, stopped = floor / cost if cost else 1.0, None
    if goal.target:
        stopped = "target" if ratio >= goal.target else "no-progress"
        note_miss(goal, ratio, stopped)
    return {"cost": cost, "lower_bound": floor, "certified_ratio": ratio, "stopped": stopped}


def _misses(limits: Limits, value: float, whole: float) -> bool:
    return value < (limits.share or 0.0) * whole * (1 - 1e-9)
