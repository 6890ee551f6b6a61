"""The passes on Spark, by `mapInArrow` and plain SQL. Nothing is cached, and no setting is changed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, Observation, SparkSession
from pyspark.sql import functions as F

from sparsify_spark.elements import MAX_ELEMENTS, check_count
from sparsify_spark.engines.dataset import FIGURE_KEYS, FIGURES, Collected, Dataset, Task
from sparsify_spark.engines.spark import splits
from sparsify_spark.engines.spark.columnar import columnar_frames, distant_frame
from sparsify_spark.engines.spark.faults import unwrapping
from sparsify_spark.engines.spark.feed import Feed, Reader, union
from sparsify_spark.engines.spark.frames import Frame
from sparsify_spark.engines.spark.paths import listed_by_spark, spark_path
from sparsify_spark.engines.spark.session import check_versions
from sparsify_spark.engines.spark.shipping import PACKETS, Batches, mapped, packets, unpacked
from sparsify_spark.engines.spark.where import Condition, filtered, names_in, pruned
from sparsify_spark.errors import InputError, some
from sparsify_spark.files.formats import COLUMNAR
from sparsify_spark.files.location import Location
from sparsify_spark.files.parts import TextPart
from sparsify_spark.files.readers.columnar import Columnar
from sparsify_spark.files.source import Source
from sparsify_spark.records.reading import Reading
from sparsify_spark.records.stream import Stream
from sparsify_spark.records.term import Term
from sparsify_spark.sparsifier.draws import Sieve

_MAX_FIGURES = 8 * MAX_ELEMENTS

Found = TypeVar("Found")


class SparkDataset(Dataset):
    """Either Spark reads the rows, as `_frames`, or our own readers do, from `parts`."""

    engine = "spark"

    def __init__(self, term: Term, source: Source, session: Callable[[], SparkSession]) -> None:
        super().__init__(term, source, [])
        self._frames: list[Frame] | None = None
        self._condition: Condition | None = None
        self._named = False  # whether rows that Spark reads from files carry their file's name
        with unwrapping():
            if source.obstacle:
                source = self.source = listed_by_spark(session(), source)
            if source.where and source.files and source.layout.format not in COLUMNAR:
                source = pruned(session(), source)
            self._optional = tuple(names_in(source.where))
            if source.files or source.memory is not None:  # before the session, so that a bad file costs no start-up
                self.parts = source.parts(replace(self.reading().wanted, optional=self._optional))
            self._spark = session()
            check_versions(self._spark)
            self._plan(source)

    def _plan(self, source: Source) -> None:
        wanted = self.reading().wanted
        if not self.parts:
            self._frames = [Frame.of(self._frame_of(source), wanted, source.layout)]
            return
        self._reached = not source.obstacle and (
            not source.files or splits.executors_reach(self._spark, source.files[0])
        )
        if (
            source.layout.format in COLUMNAR
            and source.files
            and (source.where or self.term.shape.element or not self._reached)
        ):
            self._frames = columnar_frames(self._spark, source, cast(list[Columnar], self.parts), wanted)
            if self._frames == []:
                raise InputError("The input is empty: it has no records. Check --where.")
        if source.where and self._frames is None:
            self._condition = Condition.surveyed(source, self._own_feeds(self.reading()))
            self.passes += 1

    def _frame_of(self, source: Source) -> DataFrame:
        if source.frame is not None:
            return filtered(source.frame, source.where)
        try:
            if not source.table:
                return distant_frame(self._spark, source, self.reading().wanted)
            frame = self._spark.table(source.table)
            _ = frame.schema
        except PySparkException as error:
            raise InputError(
                f"Spark cannot open {source.table or some(source.paths)}: {error}".splitlines()[0]
            ) from None
        return filtered(frame, source.where)

    def reduce(self, task: Task, *, ids: bool = False, sieve: Sieve | None = None) -> Iterable[Sequence[Any]]:
        """Spark adds the tasks' figures up, so that what reaches the driver does not grow with their number."""

        def combined() -> list[Any]:
            figures = self.frame(task, FIGURES, ids=ids, sieve=sieve).groupBy(*FIGURE_KEYS)
            return figures.agg(F.sum("value"), F.max("value")).limit(_MAX_FIGURES).collect()

        rows = self._pass(combined)
        if len(rows) == _MAX_FIGURES:
            check_count(len(rows))
        return rows

    def collect(self, task: Task, *, sieve: Sieve | None = None) -> Collected:
        def collected() -> Collected:
            recount = None if self.parts else Observation()
            tables = unpacked(self.frame(partial(_packed, task), PACKETS, sieve=sieve, recount=recount))
            return Collected(tables, recount.get["rows"] if recount and tables else None)

        return self._pass(collected)

    def peek(self, task: Task) -> list[pa.Table]:
        with unwrapping():
            return unpacked(self.frame(partial(_packed, task), PACKETS).limit(1))

    def write(self, task: Task, schema: pa.Schema, folder: Location) -> None:
        self._pass(lambda: self.frame(task, schema).write.parquet(spark_path(folder, literal=False)))

    def types(self, name: str) -> set[pa.DataType] | None:
        return {frame.type_of(name) for frame in self._frames} if self._frames else super().types(name)

    def frame(
        self,
        task: Task,
        schema: pa.Schema,
        *,
        ids: bool = True,
        sieve: Sieve | None = None,
        recount: Observation | None = None,
    ) -> DataFrame:
        """What the tasks give, as a lazy DataFrame."""
        reading, family, long = self.reading(ids=ids), self.term.family, bool(self.term.shape.element)
        frames = self._frames or []
        feeds = [frame.feed(reading, at, named=self._named) for at, frame in enumerate(frames)] or self._own_feeds(
            reading
        )

        # Rows of several kinds, or still to be filtered, are checked first, which gives them one set of columns.
        if self._condition or (long and (len(frames) != 1 or self._named)):
            checked = union([self._checked(feed, reading) for feed in feeds])
            if long:
                checked = checked.repartition("id").sortWithinPartitions("id")
            return mapped(_counted(checked, recount), partial(_run, task, reading, None), schema, family)

        results = []
        for at, feed in enumerate(feeds):
            rows = _counted(frames[at].grouped(feed.frame, reading) if long else feed.frame, recount)
            if sieve and frames:
                rows = frames[at].sieved(rows, reading, sieve)
            results.append(mapped(rows, partial(_run, task, reading, feed.rows), schema, family))
        return union(results)

    def _own_feeds(self, reading: Reading) -> list[Feed]:
        wanted = replace(reading.wanted, optional=self._optional)
        if self.source.memory is not None or self.source.layout.format == "xlsx":
            return [splits.memory_feed(self._spark, self.parts, wanted)]
        if self._reached or self.source.layout.format in COLUMNAR:
            return [splits.direct_feed(self._spark, self.parts, wanted)]
        return splits.carried_feeds(self._spark, cast(list[TextPart], self.parts), wanted)

    def _checked(self, feed: Feed, reading: Reading) -> DataFrame:
        if self._condition:
            return self._condition.met(feed, reading)
        return mapped(feed.frame, partial(_check, reading, feed.rows), reading.schema, self.term.family)

    def _pass(self, action: Callable[[], Found]) -> Found:
        self.passes += 1
        try:
            with unwrapping():
                return action()
        except InputError as error:
            if self._named or not (self._frames and self.source.paths) or not str(error).startswith("Column "):
                raise
        self._named = True  # once more, to find the bad row's file
        return self._pass(action)


def _counted(frame: DataFrame, recount: Observation | None) -> DataFrame:
    return frame.observe(recount, F.count(F.lit(1)).alias("rows")) if recount else frame


def _check(reading: Reading, read: Reader, batches: Batches) -> Batches:
    return reading.checked(read(batches))


def _run(task: Task, reading: Reading, read: Reader | None, batches: Batches) -> Iterable[pa.RecordBatch]:
    return task(Stream(_check(reading, read, batches) if read else batches, reading))


def _packed(task: Task, stream: Stream) -> Batches:
    return packets(task(stream))
