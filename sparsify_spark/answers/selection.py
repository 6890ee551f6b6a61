"""Maximising on a sample."""

from __future__ import annotations

import math

import numpy as np

from sparsify_spark.answers import wording
from sparsify_spark.answers.describing import function_of, result_of
from sparsify_spark.answers.limits import Limits
from sparsify_spark.answers.question import Search
from sparsify_spark.answers.representatives import Answer
from sparsify_spark.answers.result import Result
from sparsify_spark.answers.trips import shortened
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.cuts import is_cut
from sparsify_spark.objectives.reach import ReachFirst
from sparsify_spark.pipeline.serving import distance_steps, means_so_far, ranks_of
from sparsify_spark.progress import step, warn
from sparsify_spark.solve.constraints import Constraints, Room
from sparsify_spark.solve.greedy import gains_in_order
from sparsify_spark.solve.linear import feasible_sets, most_elements
from sparsify_spark.solve.maximize import Solution, Solver
from sparsify_spark.solve.share import reach_share
from sparsify_spark.sparsifier.sample import Sample

NOT_MAXIMISED = "A cut is minimised, and takes no -k or other limit. Use `minimize`, or `run` with --source and --sink."
UNBOUNDED = "Nothing limits the selection. Give -k, or --costs and --budget, or --groups, or --share."


def selection(sample: Sample, limits: Limits, search: Search) -> Result:
    if sample.of_distances:
        return Answer(sample, limits, search).solve().selection()
    return described(sample, limits, search, solution_for(sample, limits, search))


def solution_for(sample: Sample, limits: Limits, search: Search) -> Solution:
    if any(is_cut(term.family) for term in sample.terms):
        raise InputError(NOT_MAXIMISED)
    constraints = limits.on(sample.summary.ground)
    with step("Selecting"):
        solver = Solver.timed(function_of(sample), search.optimizer, search.seed, search.time_limit)
        if limits.share:
            return reach_share(solver, constraints, limits.share, sample.summary.whole)
        solution = solver.maximize(constraints)
        if isinstance(sample.terms[0].family, ReachFirst):
            return shortened(sample, solver, constraints, solution)
        return solution


def described(sample: Sample, limits: Limits, search: Search, solution: Solution) -> Result:
    function, members, constraints = function_of(sample), solution.members, limits.on(sample.summary.ground)
    cost = constraints.knapsack.spent(members) if constraints.knapsack else None
    approximation, share = None, None
    if limits.share:
        share = function.value(members) / (sample.summary.whole or function.whole)
        guarantee = wording.of_share(sample, solution, cost, sample.protects(list(range(sample.n))))
    else:
        _note_early_stop(members, constraints)
        obstacle = _obstacle(sample, constraints, members)
        if solution.ratio and not obstacle:
            approximation = _approximation(sample, constraints, solution.ratio, members)
        guarantee = wording.of_maximum(sample, solution, approximation, obstacle)
    guarantee += wording.of_pool(sample)
    gains = gains_in_order(function, members)
    _note_dropped(sample, limits, constraints, gains)
    return result_of(
        sample,
        members,
        gains=gains,
        mean_distances=_estimated_distances(sample, members),
        optimizer=search.optimizer,
        approximation=approximation,
        guarantee=guarantee,
        gap=solution.gap,
        share=share,
        cost=cost,
        lower_bound=solution.least_cost,
    )


def _estimated_distances(sample: Sample, members: list[int]) -> list[float | None] | None:
    """After each pick, for a p-median whose stored records have their distances."""
    sample = sample.serving_everyone or sample
    term = sample.terms[0]
    if not (sample.is_p_median and term.stores_distances and members and len(sample.rows)):
        return None
    ranks, steps = ranks_of(members, sample.n), np.zeros((2, len(members)))
    for block in sample.blocks(0):
        steps += distance_steps(block.only(ranks > 0), ranks, len(members))
    return means_so_far(*steps)


def _note_early_stop(members: list[int], constraints: Constraints) -> None:
    if constraints.k is not None and len(members) < constraints.k:
        fitting = np.flatnonzero(constraints.open_to(members)).tolist()
        useless = constraints.only_counts or any(map(Room(constraints, members).fits, fitting))
        reason = "adds any value" if useless else "fits the constraints"
        warn(f"Selection stopped early, at {len(members)} of {constraints.k}: no other element {reason}.")
    elif not members:
        warn("Nothing was selected: no element with any value fits the constraints.")


def _obstacle(sample: Sample, constraints: Constraints, members: list[int]) -> str | None:
    """Why a share of the best estimate says nothing of the best value."""
    if not _all_protected(sample, constraints):
        return "does not protect every feasible set"
    if sample.summary.dropped and constraints.k is None:
        return "lacks some elements, of which any number may be feasible"
    if sample.eta and _known_value(sample, constraints, members) < sample.summary.floor:
        warn("These constraints may put the best set below the sparsifier's floor, which voids its guarantee. Certify.")
        return "protects the sets near its floor, and the best feasible one may be far below"
    return None


def _known_value(sample: Sample, constraints: Constraints, members: list[int]) -> float:
    """The optimum is at least this: a feasible element's exact total, or what the set's estimate shows."""
    singletons, room = sample.summary.singletons, Room(constraints, constraints.required)
    others = np.flatnonzero(constraints.open_to(constraints.required))
    largest = next((other for other in others[np.argsort(-singletons[others])].tolist() if room.fits(other)), None)
    estimate = function_of(sample).value(members)
    shown = min(estimate / (1 + sample.eta), estimate - sample.eta * sample.summary.floor)
    return float(singletons[[*constraints.required, *([] if largest is None else [largest])]].max(initial=shown))


def _approximation(sample: Sample, constraints: Constraints, ratio: float, members: list[int]) -> float | None:
    eta = sample.eta
    share = ratio * (1 - eta) - eta if sample.summary.floor else ratio * (1 - eta) / (1 + eta)
    if dropped := sample.summary.dropped:
        known = _known_value(sample, constraints, members)
        share *= known / (known + (constraints.k or math.inf) * dropped.largest_total) if dropped.largest_total else 1
    return share if share > 0 and eta < 1 else None


def _note_dropped(sample: Sample, limits: Limits, constraints: Constraints, gains: list[float]) -> None:
    dropped, picked = sample.summary.dropped, gains[len(constraints.required) :]
    filled = constraints.only_counts and (len(gains) == constraints.k or limits.share)
    least = min(picked, default=math.inf) if filled else 0.0
    if dropped and dropped.largest_total > least:
        warn(
            f"A dropped element could have mattered: one is worth up to {dropped.largest_total:,.6g}, and only the "
            f"{sample.n:,} largest were kept. The certificate's bound allows for them all."
        )


def _all_protected(sample: Sample, constraints: Constraints) -> bool:
    """A guarantee compares the answer with the best feasible set, so the sparsifier must protect them all."""
    if sample.lossless:
        return True
    if (listed := sample.summary.listed) is not None:
        return bool(listed.all() or listed[feasible_sets(constraints)].all())
    return sample.k is None or most_elements(constraints) <= sample.k
