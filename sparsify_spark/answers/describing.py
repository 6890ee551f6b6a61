"""The part of a result that describes the sparsifier, and a set on it."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any
from weakref import WeakKeyDictionary

from sparsify_spark.answers.result import Result
from sparsify_spark.answers.wording import promise
from sparsify_spark.progress import gathering_warnings, warn
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.sparsifier.sample import Sample

_functions: WeakKeyDictionary[Sample, SetFunction] = WeakKeyDictionary()


def function_of(sample: Sample) -> SetFunction:
    """F′, made once for each sample."""
    if sample not in _functions:
        _functions[sample] = SetFunction.of(sample)
    return _functions[sample]


def inspection(sample: Sample) -> Result:
    batches = [asdict(batch) for batch in sample.batches]
    return result_of(sample, guarantee=promise(sample), batches=batches, engine=sample.engine, passes=sample.passes)


def result_of(sample: Sample, members: list[int] | None = None, **facts: Any) -> Result:
    with gathering_warnings() as warnings:
        if sample.breached:
            warn(
                f"THE SELF-CHECK FAILED: an element's total is off by {sample.worst_error:.1%} in the sample, and "
                f"the guarantee allows {sample.eta:.1%}. Check that the ids are unique and that the input did not "
                "change during the build. Trust only certified values."
            )
        if sample.eta >= 1:
            warn("The sample is too small to guarantee any ε. Certify the answer, or keep more records.")
        if members is not None:
            facts |= {"selected": sample.summary.ground.ids(members), "protected": sample.protects(members)}
            facts.setdefault("estimate", function_of(sample).value(members))
            candidates = sample.terms[0].candidates
            facts["distance_unit"] = "m" if candidates and candidates.metric == "haversine" else None
            if not facts["protected"]:
                warn(f"The sparsifier does not protect this set of {len(members)}, so the estimate has no guarantee.")
    facts.setdefault("skipped_rows", sum(batch.skipped_rows for batch in sample.batches))
    dropped = sample.summary.dropped
    return Result(
        objective=" + ".join(term.family.options()["objective"] for term in sample.terms),
        records=sample.summary.records,
        elements=sample.n + (dropped.count if dropped else 0),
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
