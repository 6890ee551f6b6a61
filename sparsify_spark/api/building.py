"""`build`, `certify` and `run`: the commands that read the full data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sparsify_spark.api.result import Result
from sparsify_spark.api.selecting import select
from sparsify_spark.api.sparsifier import Sparsifier, opened
from sparsify_spark.arrays import indicator
from sparsify_spark.errors import InputError
from sparsify_spark.files.location import Location, PathLike
from sparsify_spark.options import BuildOptions, CertifyOptions, Ids, RunOptions, SelectOptions, checked, within
from sparsify_spark.progress import gathering_warnings, step
from sparsify_spark.solve.bounds import promising_bounds
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.sparsifier.folder import check_target
from sparsify_spark.sparsifier.request import Sampling

if TYPE_CHECKING:
    from pyspark.sql import SparkSession
    from typing_extensions import Unpack

    from sparsify_spark.inputs.records import Records


def build(data: Any = None, *, spark: SparkSession | None = None, **options: Unpack[BuildOptions]) -> Sparsifier:
    """Reduce a DataFrame, or the files at one or more paths, to a sparsifier. With `out`, store it too."""
    given = checked(options, BuildOptions)
    sparsifier = _build(data, spark, given)[0]
    _store(sparsifier, given)
    return sparsifier


def certify(
    sparsifier: Sparsifier | PathLike,
    data: Any,
    members: Ids,
    *,
    spark: SparkSession | None = None,
    **options: Unpack[CertifyOptions],
) -> Result:
    """The exact value of a set on the full data, and a bound on the best set, in one pass."""
    from sparsify_spark.api.terms import session_of, stored_term
    from sparsify_spark.inputs.faults import unwrapping
    from sparsify_spark.inputs.records import read_records

    given = checked(options, CertifyOptions)
    sparsifier = opened(sparsifier)
    sample, chosen = sparsifier._sample, sparsifier._indices(members, "--set")
    with gathering_warnings(), unwrapping():
        term, source = stored_term(sample.terms[0], sample.reading[0], data, given, session_of(spark))
        facts = _certificate(sparsifier, [read_records(source, term)], chosen, given.get("k", len(chosen)))
        return replace(sparsifier._result(chosen), **facts)


def run(data: Any = None, *, spark: SparkSession | None = None, **options: Unpack[RunOptions]) -> Result:
    """Build, select and certify."""
    from sparsify_spark.inputs.faults import unwrapping

    given = checked(options, RunOptions)
    if "k" not in given:
        raise InputError("Nothing limits the selection. Give -k.")
    with gathering_warnings(), unwrapping():
        sparsifier, inputs = _build(data, spark, given)
        result = select(sparsifier, **within(given, SelectOptions))
        facts = _certificate(sparsifier, inputs, sparsifier._indices(result.selected or [], ""), given["k"])
        _store(sparsifier, given)
        return replace(result, records_path=sparsifier._sample.records_path, **facts)


def _build(data: Any, spark: SparkSession | None, given: Mapping[str, Any]) -> tuple[Sparsifier, list[Records]]:
    from sparsify_spark.api.terms import new_term, session_of
    from sparsify_spark.inputs.faults import unwrapping
    from sparsify_spark.inputs.records import read_records
    from sparsify_spark.pipeline.build import build_sample

    request = Sampling.of(given)
    if "out" in given:
        check_target(Location.of(given["out"]), given.get("overwrite", False))
    with gathering_warnings() as warnings, unwrapping():
        term, source = new_term(data, given, session_of(spark))
        inputs = [read_records(source, term)]
        return Sparsifier(build_sample(inputs, request), tuple(warnings)), inputs


def _store(sparsifier: Sparsifier, given: Mapping[str, Any]) -> None:
    if "out" in given:
        sparsifier.save(given["out"], overwrite=given.get("overwrite", False))


def _certificate(sparsifier: Sparsifier, inputs: Sequence[Records], members: list[int], k: int) -> dict[str, Any]:
    from sparsify_spark.pipeline.certify import measure

    sample = sparsifier._sample
    with step("Certifying on the full data"):
        bounds = promising_bounds(sparsifier._function, Constraints(sample.n, k), members)
        found = measure(inputs, sample.summary.ground, indicator(members, sample.n), bounds)
    constraints = Constraints(len(found.ground), k)
    bound = min(constant + constraints.best_linear(slopes)[0] for constant, slopes in found.linears)
    return {
        "value": found.value,
        "upper_bound": bound,
        "certified_ratio": found.value / bound if bound else 1.0,
        "mean_distance": found.mean_distance,
        "unreached": found.unreached,
        "covered_share": found.covered_share if sample.terms[0].family.name == "coverage" else None,
    }
