"""The part of a result that describes the sparsifier, and a set on it."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sparsify_spark.answers.result import Result
from sparsify_spark.answers.wording import NUMBERING, promise
from sparsify_spark.columns import to_numpy
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.cloud import Cloud
from sparsify_spark.progress import gathering_warnings, warn
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.medoids.problem import Problem
from sparsify_spark.sparsifier.rows import points_in
from sparsify_spark.sparsifier.sample import Sample

_functions: WeakKeyDictionary[Sample, SetFunction] = WeakKeyDictionary()
_problems: WeakKeyDictionary[Sample, Problem] = WeakKeyDictionary()


def function_of(sample: Sample) -> SetFunction:
    """F′, made once for each sample."""
    if sample.of_distances:
        raise InputError("This sparsifier holds representatives, which can only be selected, evaluated and certified.")
    if sample not in _functions:
        _functions[sample] = SetFunction.of(sample)
    return _functions[sample]


def problem_of(sample: Sample) -> Problem:
    """The same for a sample of distances."""
    if sample not in _problems:
        candidates = sample.terms[0].candidates
        assert candidates
        points = Cloud.of(points_in(sample.rows), candidates.metric)
        _problems[sample] = Problem(points, to_numpy(sample.rows["weight"]), candidates.cloud)
    return _problems[sample]


def _estimates(sample: Sample, members: list[int]) -> dict[str, Any]:
    if not sample.of_distances:
        return {"estimate": function_of(sample).value(members)}
    if not members:
        return {"estimate": 0.0}
    problem = problem_of(sample)
    costs = problem.costs_so_far(members)
    values = np.maximum(problem.farthest - costs, 0.0)
    means = (costs / problem.weights.sum()).tolist()
    return {"estimate": float(values[-1]), "gains": np.diff(values, prepend=0.0).tolist(), "mean_distances": means}


def _of_pool(sample: Sample, members: list[int] | None) -> dict[str, Any]:
    pool, term = sample.summary.pool, sample.terms[0]
    if not pool or not term.candidates:
        return {}
    facts: dict[str, Any] = {"elements": pool.among, "candidate_pool": sample.n if sample.n < pool.among else None}
    if pool.own and not term.shape.id and members is not None:
        facts |= {"coordinates": term.candidates.coordinates[members].tolist(), "numbering": NUMBERING}
    return facts


def inspection(sample: Sample) -> Result:
    batches = [asdict(batch) for batch in sample.batches]
    return result_of(
        sample,
        guarantee=promise(sample),
        batches=batches,
        engine=sample.engine,
        passes=sample.passes,
        data_path=sample.data_path,
    )


def result_of(sample: Sample, members: list[int] | None = None, **facts: Any) -> Result:
    with gathering_warnings() as warnings:
        if sample.breached:
            warn(
                f"THE SELF-CHECK FAILED: an element's total is off by {sample.worst_error:.1%} in the sample, and "
                f"the guarantee allows {sample.eta:.1%}. Check that the ids are unique and that the input did not "
                "change during the build. Trust only certified values."
            )
        if sample.eta >= 1 and not sample.of_distances:
            warn("The sample is too small to guarantee any ε. Certify the answer, or keep more records.")
        if members is not None:
            facts |= {"selected": sample.summary.ground.ids(members), "protected": sample.protects(members)}
            facts = facts if "estimate" in facts else _estimates(sample, members) | facts
            candidates = sample.terms[0].candidates
            facts["distance_unit"] = "m" if candidates and candidates.metric == "haversine" else None
            if not facts["protected"]:
                warn(f"The sparsifier does not protect this set of {len(members)}, so the estimate has no guarantee.")
    facts.setdefault("skipped_rows", sum(batch.skipped_rows for batch in sample.batches))
    dropped = sample.summary.dropped
    facts = {"elements": sample.n + (dropped.count if dropped else 0)} | _of_pool(sample, members) | facts
    return Result(
        objective=" + ".join(term.family.options()["objective"] for term in sample.terms),
        records=sample.summary.records,
        elements_kept=sample.n if dropped else None,
        floor=sample.summary.floor or None,
        sparsifier_size=len(sample.rows),
        kappa=sample.kappa,
        epsilon=sample.guarantee.epsilon,
        delta=sample.delta,
        protected_size=sample.k,
        lossless=sample.lossless,
        worst_singleton_error=sample.worst_error,
        seed=sample.seed,
        records_path=sample.records_path,
        warnings=list(warnings),
        **facts,
    )
