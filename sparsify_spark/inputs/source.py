"""Where a term's rows come from: a DataFrame, a catalog table, or files."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from sparsify_spark.errors import InputError, some
from sparsify_spark.files.formats import DataFile, Layout, data_files, format_by_name, format_of, layout_of
from sparsify_spark.files.location import Location, hidden
from sparsify_spark.inputs import delimited, edges, hmetis, lines, typed
from sparsify_spark.inputs.table import Table
from sparsify_spark.sparsifier.shape import Shape

Reader = Callable[[SparkSession, Sequence[DataFile], Layout, Shape], Table]

_READERS: dict[str, Reader] = {
    "parquet": typed.read_columnar,
    "orc": typed.read_columnar,
    "json": typed.read_json,
    "xlsx": delimited.read_workbooks,
    "csv": delimited.read_delimited,
    "baskets": lines.read_baskets,
    "edges": edges.read_edges,
    "hmetis": hmetis.read_hmetis,
}


@dataclass(frozen=True)
class Source:
    """Making one looks at the files but needs no Spark, so that bad usage is refused before a JVM starts."""

    session: Callable[[], SparkSession]
    layout: Layout
    where: str | None = None
    skip_bad_rows: bool = False
    frame: DataFrame | None = None
    table: str | None = None
    paths: tuple[str, ...] = ()
    files: tuple[DataFile, ...] = ()  # empty where only Spark can see the paths

    @classmethod
    def of(cls, data: Any, options: Mapping[str, Any], session: Callable[[], SparkSession]) -> Source:
        source = cls(session, layout_of(options), options.get("where"), options.get("skip_bad_rows", False))
        if (data is None) == ("table" not in options):
            raise InputError("Give the input as files or as --table, and not as both.")
        if data is None:
            return replace(source, table=options["table"])
        if hasattr(type(data), "mapInArrow"):
            return replace(source, frame=data, session=lambda: data.sparkSession)
        paths = list(data) if isinstance(data, list | tuple) else [data]
        if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
            raise InputError(f"The input is a {type(data).__name__}. Give a Spark DataFrame, or paths.")
        return replace(source, paths=tuple(map(os.fspath, paths)))._with_files()

    def _with_files(self) -> Source:
        stated = self.layout.format
        try:
            files = data_files(self.paths)
        except (InputError, OSError) as error:
            kind = stated or format_by_name(self.paths[0]) or "parquet"
            if kind not in ("parquet", "orc") or not all(map(_out_of_reach, self.paths)):
                raise InputError(str(error)) from None
            return replace(self, layout=replace(self.layout, format=kind))  # Spark may reach what Arrow does not
        for file in files:
            if hidden(file.location.name):
                raise InputError(f"Spark reads nothing from {file.location}, as its name starts with _ or a dot.")
        if not any(file.size for file in files):
            raise InputError(f"The input {some(self.paths)} is empty. Give at least one record.")
        files = [file for file in files if file.size]
        named = {format_by_name(file.location.name): file.location.name for file in files}
        if len(named) > 1 and not stated:
            raise InputError(f"The input mixes formats, as in {some(named.values())}. Give a glob, or set --format.")
        kind = stated or next(iter(named)) or format_of(files[0].location) or "csv"
        return replace(self, files=tuple(files), layout=replace(self.layout, format=kind))

    def open(self, shape: Shape) -> Table:
        if self.frame is not None:
            return Table(self.frame)
        if self.files:
            return _READERS[str(self.layout.format)](self.session(), self.files, self.layout, shape)
        spark = self.session()
        try:
            frame = spark.table(self.table) if self.table else spark.read.load([*self.paths], self.layout.format)
            _ = frame.schema
        except PySparkException as error:
            raise InputError(f"Spark cannot open {self.table or some(self.paths)}: {error}".splitlines()[0]) from None
        return Table(frame)

    def changed_files(self) -> list[str]:
        """The files that are no longer as they were when this source was made."""
        try:
            now = {str(file.location): (file.size, file.modified) for file in data_files(self.paths)}
        except InputError:
            now = {}
        return [str(file.location) for file in self.files if now.get(str(file.location)) != (file.size, file.modified)]

    def reading(self) -> dict[str, Any]:
        """The options with which `certify` can read the same files again."""
        options = asdict(self.layout) | {"where": self.where, "skip_bad_rows": self.skip_bad_rows}
        return {key: value for key, value in options.items() if value}


def describe(sources: Sequence[Source]) -> list[dict[str, Any]]:
    """For the manifest. DataFrames are numbered from 1, so that it shows which terms read the same one."""
    frames = list(dict.fromkeys(id(source.frame) for source in sources if source.frame is not None))
    facts = (
        {
            "paths": list(source.paths),
            "files": len(source.files),
            "bytes": sum(file.size for file in source.files),
            "table": source.table,
            "where": source.where,
            "dataframe": source.frame is not None and frames.index(id(source.frame)) + 1,
        }
        for source in sources
    )
    return [{key: value for key, value in fact.items() if value} for fact in facts]


def _out_of_reach(path: str) -> bool:
    """Whether the path is on a file system that the driver's Arrow cannot list."""
    try:
        Location.of(path).info()
    except (InputError, OSError):
        return True
    return path.startswith("dbfs:/")
