"""`build` and `run`, and the check of a user's objective that they start with."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sparsify_spark.api.certifying import certificate, with_bound
from sparsify_spark.api.limits import Limits, bounded
from sparsify_spark.api.minimizing import Terminals, least, lower_bound
from sparsify_spark.api.mixture import bonus_of, term_options
from sparsify_spark.api.result import Result
from sparsify_spark.api.selecting import NOT_MAXIMISED, UNBOUNDED, selection
from sparsify_spark.api.sparsifier import Sparsifier
from sparsify_spark.errors import InputError
from sparsify_spark.files.location import Location
from sparsify_spark.objectives import family_of
from sparsify_spark.objectives.custom import is_custom
from sparsify_spark.objectives.cuts import is_cut
from sparsify_spark.options import BuildOptions, ConstraintOptions, CutOptions, RunOptions, TermOptions, checked, within
from sparsify_spark.progress import gathering_warnings
from sparsify_spark.sparsifier.folder import check_target
from sparsify_spark.sparsifier.request import Sampling

if TYPE_CHECKING:
    from pyspark.sql import SparkSession
    from typing_extensions import Unpack

    from sparsify_spark.inputs.records import Records


def build(data: Any = None, *, spark: SparkSession | None = None, **options: Unpack[BuildOptions]) -> Sparsifier:
    """Reduce a DataFrame, or the files at one or more paths, to a sparsifier. With `out`, store it too."""
    given = checked(options, BuildOptions)
    with gathering_warnings():
        sparsifier = _build(data, spark, given, Limits.of(given))[0]
    _store(sparsifier, given)
    return sparsifier


def run(data: Any = None, *, spark: SparkSession | None = None, **options: Unpack[RunOptions]) -> Result:
    """Build, select (or, for a cut, minimise) and certify. With `out`, store the sparsifier if all three succeed."""
    return solved(data, spark, options)[1]


def solved(data: Any, spark: SparkSession | None, options: Mapping[str, Any]) -> tuple[Sparsifier, Result]:
    from sparsify_spark.inputs.faults import unwrapping

    given = checked(options, RunOptions)
    minimizing = _minimizing(given)
    with gathering_warnings() as warnings, unwrapping():
        limits, terminals = Limits.of(given), Terminals.of(given)
        sparsifier, inputs = _build(data, spark, given, limits)
        result = least(sparsifier, terminals) if minimizing else selection(sparsifier, limits, given)
        members = sparsifier._indices(result.selected or [], "")
        facts = certificate(sparsifier, inputs, members, limits, given)
        if minimizing:
            sides = terminals.on(sparsifier._sample.summary.ground)
            facts = lower_bound(sparsifier, members, sides, facts["value"], result.estimate)
        elif result.gap == 0 and result.lossless:  # the optimiser's proof speaks of the full data
            facts |= with_bound(facts["value"], facts["value"])
        result = replace(result, warnings=list(warnings), **facts)
    sparsifier._sample = replace(sparsifier._sample, answer=result.to_dict())
    _store(sparsifier, given)
    return sparsifier, replace(result, records_path=sparsifier._sample.records_path)


def check_objective(data: Any, *, spark: SparkSession | None = None, **options: Unpack[TermOptions]) -> None:
    """Try a user's objective on a random sample of the records.

    If it is not normalised, monotone (where it claims so) or submodular, the `InputError` names a counterexample.
    """
    from sparsify_spark.inputs.faults import unwrapping
    from sparsify_spark.pipeline.guards import check_custom

    given = checked(options, TermOptions)
    if not is_custom(given.get("objective")):
        raise InputError("Give `objective` your own Objective. The built-in ones need no check.")
    with unwrapping():
        check_custom(_read(data, spark, given)[0], at_random=True)


def _minimizing(given: Mapping[str, Any]) -> bool:
    """Whether `run` is to minimise. The answer is needed before the passes, to refuse a request that cannot be met."""
    families = [family_of(options) for _, options in term_options(None, given, first="objective" in given)]
    if any(map(is_cut, families)) or within(given, CutOptions):
        if bounded(given) or within(given, ConstraintOptions):
            raise InputError(NOT_MAXIMISED)
        return True
    if not bounded(given) and all(family.monotone for family in families):
        raise InputError(UNBOUNDED)
    return not bounded(given)


def _read(data: Any, spark: SparkSession | None, given: Mapping[str, Any]) -> list[Records]:
    from sparsify_spark.api.terms import new_term, session_of
    from sparsify_spark.inputs.records import read_records

    terms = [new_term(*term, session_of(spark)) for term in term_options(data, given, first="objective" in given)]
    return [read_records(source, term) for term, source in terms]


def _build(
    data: Any, spark: SparkSession | None, given: Mapping[str, Any], limits: Limits
) -> tuple[Sparsifier, list[Records]]:
    from sparsify_spark.inputs.faults import unwrapping
    from sparsify_spark.pipeline.build import build_sample

    request, bonus = Sampling.of(given), bonus_of(given)
    if "out" in given:
        check_target(Location.of(given["out"]), given.get("overwrite", False))
    matroids = replace(limits, require=(), exclude=(), costs=None)  # the rest may change at selection time
    with gathering_warnings() as warnings, unwrapping():
        inputs = _read(data, spark, given)
        return Sparsifier(build_sample(inputs, bonus, request, matroids.on), tuple(warnings)), inputs


def _store(sparsifier: Sparsifier, given: Mapping[str, Any]) -> None:
    if "out" in given:
        sparsifier.save(given["out"], overwrite=given.get("overwrite", False))
