"""The handle that users hold, and the commands that only look at it."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sparsify_spark.api.result import Result
from sparsify_spark.api.wording import promise
from sparsify_spark.elements import Id
from sparsify_spark.errors import InputError
from sparsify_spark.files.dialect import split_ids, split_names
from sparsify_spark.files.location import Location, PathLike
from sparsify_spark.objectives.custom import Custom, is_custom
from sparsify_spark.options import Ids
from sparsify_spark.progress import gathering_warnings, warn
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.sparsifier import store
from sparsify_spark.sparsifier.sample import Sample

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class Sparsifier:
    """A small weighted sample of the records that keeps the value of every protected set.

    `build` and `load` make one.
    """

    def __init__(self, _sample: Sample, _warnings: tuple[str, ...] = ()) -> None:
        self._sample, self._warnings = _sample, _warnings

    def __len__(self) -> int:
        return len(self._sample.rows)

    def __repr__(self) -> str:
        return f"<Sparsifier: {len(self):,} of {self._sample.summary.records:,} records, {self._sample.n:,} elements>"

    @property
    def elements(self) -> list[Id]:
        """The ids of all the elements."""
        return self._sample.summary.ground.ids(range(self._sample.n))

    def save(self, out: PathLike, *, overwrite: bool = False) -> None:
        """Store the sparsifier in a folder."""
        self._sample = store.save(self._sample, Location.of(out), overwrite)

    def to_dataframe(self, spark: SparkSession) -> DataFrame:
        """The kept records: `id`, `probability`, `weight` and `term`."""
        return spark.createDataFrame(
            self._sample.rows.select(["id", "probability", "weight", "term"]).to_pandas(),
            f"id {self._sample.rows['id'].type}".replace("int64", "long")
            + ", probability double, weight double, term int",
        )

    @cached_property
    def _function(self) -> SetFunction:
        return SetFunction.of(self._sample)

    def _indices(self, ids: Ids, source: str) -> list[int]:
        return self._sample.summary.ground.indices(split_ids(ids), source)

    def _result(self, members: list[int] | None = None, **facts: Any) -> Result:
        """A result that describes this sparsifier and, if given, a set on it."""
        sample = self._sample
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
                facts.setdefault("estimate", self._function.value(members))
                if not facts["protected"]:
                    warn(
                        f"The sparsifier does not protect this set of {len(members)}, so the estimate has no guarantee."
                    )
        return Result(
            objective=" + ".join(term.family.options()["objective"] for term in sample.terms),
            records=sample.summary.records,
            elements=sample.n,
            sparsifier_size=len(self),
            kappa=sample.kappa,
            epsilon=sample.guarantee.epsilon,
            delta=sample.delta,
            protected_size=sample.k,
            lossless=sample.lossless,
            worst_singleton_error=sample.worst_error,
            seed=sample.seed,
            skipped_rows=sum(batch.skipped_rows for batch in sample.batches),
            records_path=sample.records_path,
            warnings=list(dict.fromkeys([*self._warnings, *warnings])),
            **facts,
        )


def load(path: PathLike, *, objective: Any = None) -> Sparsifier:
    """Open a stored sparsifier, after checking every part against the manifest.

    If it was built with your own objective, pass that again (or a list of them): loading never imports code.
    """
    return opened(Sparsifier(store.load(Location.of(path))), objective)


def opened(sparsifier: Sparsifier | PathLike, objective: Any = None) -> Sparsifier:
    if not isinstance(sparsifier, Sparsifier):
        return load(sparsifier, objective=objective)
    listed = split_names(objective) if isinstance(objective, str) else objective
    supplied = [Custom.of(one) for one in (listed if isinstance(listed, list | tuple) else [listed]) if is_custom(one)]
    if not supplied:
        return sparsifier
    terms = list(sparsifier._sample.terms)
    for family in supplied:
        fitting = [at for at, term in enumerate(terms) if family.same_as(term.family)]
        if not fitting:
            built = [term.family.options().get("settings", term.family.name) for term in terms]
            raise InputError(
                f"The objective {dict(family.settings)} is not one that the sparsifier was built with: {built}."
            )
        for at in fitting:
            terms[at] = replace(terms[at], family=family)
    return Sparsifier(replace(sparsifier._sample, terms=tuple(terms)), sparsifier._warnings)


def inspect(sparsifier: Sparsifier | PathLike) -> Result:
    """What a sparsifier holds and what it guarantees."""
    sparsifier = opened(sparsifier)
    sample = sparsifier._sample
    return sparsifier._result(guarantee=promise(sample), batches=[asdict(batch) for batch in sample.batches])


def evaluate(sparsifier: Sparsifier | PathLike, members: Ids, *, objective: Any = None) -> Result:
    """F′ of a set: its value as the sparsifier estimates it."""
    sparsifier = opened(sparsifier, objective)
    return sparsifier._result(sparsifier._indices(members, "--set"), guarantee=promise(sparsifier._sample))
