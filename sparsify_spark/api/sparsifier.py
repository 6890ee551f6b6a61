"""The handle that users hold, and the commands that only look at it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sparsify_spark.answers.describing import inspection, result_of
from sparsify_spark.answers.result import Result
from sparsify_spark.answers.wording import promise
from sparsify_spark.elements import Id
from sparsify_spark.errors import InputError
from sparsify_spark.files.location import Location, PathLike
from sparsify_spark.files.names import split_ids, split_names
from sparsify_spark.objectives.custom import Custom, is_custom
from sparsify_spark.options import Ids
from sparsify_spark.progress import gathering_warnings
from sparsify_spark.sparsifier import store
from sparsify_spark.sparsifier.folder import check_target
from sparsify_spark.sparsifier.sample import Sample

if TYPE_CHECKING:
    from sparsify_spark.engines.spark.session import DataFrame, SparkSession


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
        rows = self._sample.rows.select(["id", "probability", "weight", "term"])
        kind = "long" if pa.types.is_integer(rows["id"].type) else "string"
        return spark.createDataFrame(rows.to_pandas(), f"id {kind}, probability double, weight double, term int")


@dataclass(frozen=True)
class Target:
    """Where a new sparsifier is to be stored, if anywhere."""

    folder: Location | None
    overwrite: bool

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Target:
        """Refused now if it would be refused after the work."""
        target = cls(Location.of(options["out"]) if "out" in options else None, options.get("overwrite", False))
        if target.folder:
            check_target(target.folder, target.overwrite)
        return target

    def store(self, sample: Sample) -> Sample:
        return store.save(sample, self.folder, self.overwrite) if self.folder else sample


def load(path: PathLike, *, objective: Any = None) -> Sparsifier:
    """Open a stored sparsifier, after checking every part against the manifest.

    If it was built with your own objective, pass that again (or a list of them): loading never imports code.
    """
    return Sparsifier(sample_of(path, objective))


def inspect(sparsifier: Sparsifier | PathLike) -> Result:
    """What a sparsifier holds and what it guarantees."""
    with opened(sparsifier) as sample:
        return inspection(sample)


def evaluate(sparsifier: Sparsifier | PathLike, members: Ids, *, objective: Any = None) -> Result:
    """F′ of a set: its value as the sparsifier estimates it."""
    with opened(sparsifier, objective) as sample:
        return result_of(sample, members_in(sample, members), guarantee=promise(sample))


def members_in(sample: Sample, members: Ids) -> list[int]:
    return sample.summary.ground.indices(split_ids(members), "--set")


@contextmanager
def opened(sparsifier: Sparsifier | PathLike, objective: Any = None) -> Iterator[Sample]:
    """Its sample. A result that is made inside the block has the warnings of the build, and those of the block."""
    with gathering_warnings() as warnings:
        if isinstance(sparsifier, Sparsifier):
            warnings += [warning for warning in sparsifier._warnings if warning not in warnings]
        yield sample_of(sparsifier, objective)


def sample_of(sparsifier: Sparsifier | PathLike, objective: Any = None) -> Sample:
    """With the code of the user's objectives, which a stored sparsifier only names."""
    sample = sparsifier._sample if isinstance(sparsifier, Sparsifier) else store.load(Location.of(sparsifier))
    listed = split_names(objective) if isinstance(objective, str) else objective
    supplied = [Custom.of(one) for one in (listed if isinstance(listed, list | tuple) else [listed]) if is_custom(one)]
    terms = list(sample.terms)
    for family in supplied:
        fitting = [at for at, term in enumerate(terms) if family.same_as(term.family)]
        if not fitting:
            built = [term.family.options().get("settings", term.family.name) for term in terms]
            raise InputError(
                f"The objective {dict(family.settings)} is not one that the sparsifier was built with: {built}."
            )
        for at in fitting:
            terms[at] = replace(terms[at], family=family)
    return replace(sample, terms=tuple(terms)) if supplied else sample
