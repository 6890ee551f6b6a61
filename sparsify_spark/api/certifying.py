"""`certify`: the exact value of a set, and how far from the best it can be."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sparsify_spark.api.limits import Limits, bounded
from sparsify_spark.api.minimizing import Terminals, lower_bound
from sparsify_spark.api.mixture import bonus_of, term_options
from sparsify_spark.api.result import Result
from sparsify_spark.api.sparsifier import Sparsifier, opened
from sparsify_spark.arrays import indicator
from sparsify_spark.errors import InputError
from sparsify_spark.files.location import PathLike
from sparsify_spark.options import CertifyOptions, CutOptions, Ids, checked, within
from sparsify_spark.progress import gathering_warnings, step, warn
from sparsify_spark.solve.bounds import promising_bounds
from sparsify_spark.solve.linear import best_linear

if TYPE_CHECKING:
    from pyspark.sql import SparkSession
    from typing_extensions import Unpack

    from sparsify_spark.inputs.records import Records


def certify(
    sparsifier: Sparsifier | PathLike,
    data: Any,
    members: Ids,
    *,
    spark: SparkSession | None = None,
    **options: Unpack[CertifyOptions],
) -> Result:
    """The exact value of a set on the full data, and a bound on the best feasible set, in one pass.

    Without constraints, the set is compared with the sets of its own size. A cut is compared with the least one
    between `source` and `sink`.
    """
    from sparsify_spark.inputs.faults import unwrapping
    from sparsify_spark.pipeline.build import count_skipped

    given = checked(options, CertifyOptions)
    with gathering_warnings(), unwrapping():
        objectives = [given.get("objective"), *(term.get("objective") for term in given.get("terms", ()))]
        sparsifier, limits = opened(sparsifier, objectives), Limits.of(given)
        chosen = sparsifier._indices(members, "--set")
        constraints = limits.on(sparsifier._sample.summary.ground)
        clashes = constraints.clashes(chosen) + ["--require"] * (not set(constraints.required) <= set(chosen))
        if clashes:
            raise InputError(f"The set breaks {'; '.join(clashes)}. Give a feasible set, or drop that constraint.")
        sides, asked = Terminals.of(given).on(sparsifier._sample.summary.ground), bool(within(given, CutOptions))
        if asked and not sides.allow(chosen):
            raise InputError("The set must hold all of --source and none of --sink. Give the source side as --set.")
        inputs = read_again(sparsifier, data, spark, given)
        skipped, facts = count_skipped(inputs), certificate(sparsifier, inputs, chosen, limits, given)
        if asked or not (sparsifier._sample.monotone or bounded(given)):
            facts = lower_bound(sparsifier, chosen, sides, facts["value"], None)
        return replace(sparsifier._result(chosen, **facts), skipped_rows=skipped)


def read_again(sparsifier: Sparsifier, data: Any, spark: Any, given: Mapping[str, Any]) -> list[Records]:
    """The records of each of a sparsifier's terms. Unless `terms` says otherwise, they all read `data`."""
    from sparsify_spark.api.terms import session_of, stored_term
    from sparsify_spark.inputs.records import read_records

    sample = sparsifier._sample
    if "bonus" in given and {key: value for key, value in bonus_of(given).items() if value} != sample.summary.bonuses:
        raise InputError("--bonus is not the one that the sparsifier was built with. Leave it out.")
    wanted = term_options(data, given, first=len(given.get("terms", ())) < len(sample.terms))
    inputs = {repr(described) for described in sample.batches[0].inputs}
    if "terms" not in given and len(inputs) == 1:
        wanted += term_options(data, {**given, "terms": [{}] * (len(sample.terms) - 1)}, first=True)[1:]
    if len(wanted) != len(sample.terms):
        raise InputError(
            f"The sparsifier has {len(sample.terms)} terms. Give each one's input in `terms`, as for `build`."
        )
    terms = [
        stored_term(term, reading, source, options, session_of(spark))
        for term, reading, (source, options) in zip(sample.terms, sample.reading, wanted, strict=True)
    ]
    return [read_records(source, term) for term, source in terms]


def certificate(
    sparsifier: Sparsifier, inputs: Sequence[Records], members: list[int], limits: Limits, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The fields that a pass over the full data adds to a result."""
    from sparsify_spark.pipeline.certify import measure

    sample, function = sparsifier._sample, sparsifier._function
    if "share" in given or not bounded(given):
        limits = replace(limits, k=len(members))
    with step("Certifying on the full data"):
        bounds = promising_bounds(function, limits.on(sample.summary.ground), members) if sample.monotone else []
        found = measure(inputs, sample.summary, indicator(members, sample.n), bounds)
    if found.records != sample.summary.records:
        warn(f"This input has {found.records:,} records; the sparsifier was built on {sample.summary.records:,}.")
    facts = {
        "value": found.value,
        "mean_distance": found.mean_distance,
        "unreached": found.unreached,
        "covered_share": found.covered_share if sample.terms[0].family.name == "coverage" else None,
    }
    if bounds:
        constraints = limits.on(found.ground)
        bound = min(
            found.whole, *(constant + best_linear(constraints, slopes)[0] for constant, slopes in found.linears)
        )
        facts |= with_bound(found.value, bound) | {"share": found.value / found.whole if found.whole else 1.0}
        if facts["share"] < given.get("share", 0.0) * (1 - 1e-9):
            warn(f"On the full data the set has {facts['share']:.3%} of the whole. Raise --share a little.")
    return facts


def with_bound(value: float, bound: float) -> dict[str, Any]:
    bound = max(value, bound)  # rounding can leave a tight bound a hair below
    return {"upper_bound": bound, "certified_ratio": value / bound if bound else 1.0}
