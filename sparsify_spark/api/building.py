"""`build` and `run`, and the check of a user's objective that they start with."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from sparsify_spark.answers.certificate import NO_TARGET, certified_answer
from sparsify_spark.answers.question import Question
from sparsify_spark.answers.representatives import NO_SHARE
from sparsify_spark.answers.result import Result
from sparsify_spark.answers.selection import NOT_MAXIMISED, UNBOUNDED
from sparsify_spark.api.inputs import Inputs, new_inputs
from sparsify_spark.api.questions import bonus_of, question_of
from sparsify_spark.api.routes import sample_from
from sparsify_spark.api.sparsifier import Sparsifier, Target
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.custom import is_custom
from sparsify_spark.objectives.cuts import is_cut
from sparsify_spark.options import BuildOptions, CheckOptions, RunOptions, checked
from sparsify_spark.pipeline.guards import check_custom
from sparsify_spark.progress import gathering_warnings
from sparsify_spark.sparsifier.request import Sampling
from sparsify_spark.sparsifier.sample import Sample

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from sparsify_spark.engines.spark.session import SparkSession


def build(data: Any = None, *, spark: SparkSession | None = None, **options: Unpack[BuildOptions]) -> Sparsifier:
    """Reduce a table, or the files at one or more paths, to a sparsifier. With `out`, store it too."""
    with gathering_warnings() as warnings:
        job = Build.of(data, spark, checked(options, BuildOptions))
        with job.inputs.open() as datasets:
            return Sparsifier(job.target.store(job.sample(datasets)), tuple(warnings))


def run(data: Any = None, *, spark: SparkSession | None = None, **options: Unpack[RunOptions]) -> Result:
    """Build, select (or, for a cut, minimise) and certify. With `out`, store the sparsifier if all three succeed."""
    with gathering_warnings():
        return Run.of(data, spark, options).solve()[1]


def check_objective(data: Any, *, spark: SparkSession | None = None, **options: Unpack[CheckOptions]) -> None:
    """Try a user's objective on a random sample of the records.

    If it is not normalised, monotone (where it claims so) or submodular, the `InputError` names a counterexample.
    """
    given = checked(options, CheckOptions)
    if not is_custom(given.get("objective")):
        raise InputError("Give `objective` your own Objective. The built-in ones need no check.")
    with new_inputs(data, spark, given).open() as datasets:
        check_custom(datasets[0], at_random=True)


@dataclass(frozen=True)
class Build:
    """Making one reads the side files and no record, so whatever can be refused early is."""

    sampling: Sampling
    question: Question
    bonus: Mapping[str, float]
    target: Target
    inputs: Inputs

    @classmethod
    def of(cls, data: Any, spark: Any, given: Mapping[str, Any]) -> Build:
        bonus = bonus_of(given) or {}
        return cls(Sampling.of(given), question_of(given), bonus, Target.of(given), new_inputs(data, spark, given))

    def sample(self, datasets: Sequence[Dataset]) -> Sample:
        return sample_from(datasets, self.bonus, self.sampling, self.question.limits)


@dataclass(frozen=True)
class Run:
    build: Build
    minimizing: bool

    @classmethod
    def of(cls, data: Any, spark: Any, options: Mapping[str, Any]) -> Run:
        job = Build.of(data, spark, checked(options, RunOptions))
        families, limits = [term.family for term in job.inputs.terms], job.question.limits
        lasting = bool(job.target.folder or job.question.terminals.asked)  # a minimum may lie below any floor
        job = replace(
            job, inputs=job.inputs.staged(), sampling=replace(job.sampling, lasting=lasting, depth=limits.depth)
        )
        if job.question.goal.target and (job.question.terminals.asked or not all(f.monotone for f in families)):
            raise InputError(NO_TARGET)
        if any(map(is_cut, families)) or job.question.terminals.asked:
            if limits.bounded or limits.require or limits.exclude:
                raise InputError(NOT_MAXIMISED)
            return cls(job, minimizing=True)
        if limits.share and job.inputs.terms[0].picks_records and job.inputs.terms[0].is_p_median:
            raise InputError(NO_SHARE)
        if not limits.bounded and all(family.monotone for family in families):
            raise InputError(UNBOUNDED)
        return cls(job, minimizing=not limits.bounded)

    def solve(self) -> tuple[Sparsifier, Result]:
        job = self.build
        with job.inputs.open() as datasets:
            sample = job.sample(datasets)
            result = certified_answer(sample, datasets, job.question, minimizing=self.minimizing)
        sample = job.target.store(replace(sample, answer=result.to_dict()))
        return Sparsifier(sample), replace(result, records_path=sample.records_path)
