"""Where a term's rows come from: files, a table in memory, a Spark DataFrame or a catalog table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from sparsify_spark.errors import InputError, some
from sparsify_spark.files.formats import format_by_name, format_of
from sparsify_spark.files.headers import names_in_files
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile, data_files
from sparsify_spark.files.location import Location, OutOfReachError, hidden
from sparsify_spark.files.names import has_column
from sparsify_spark.files.parts import Part, Wanted
from sparsify_spark.files.readers import OPENERS
from sparsify_spark.files.readers.memory import is_matrix, is_table, names_of, open_table
from sparsify_spark.files.styles import styled
from sparsify_spark.progress import warn


@dataclass(frozen=True, eq=False)
class Source:
    """Making one lists the files and reads none, so that bad usage is refused before any work."""

    layout: Layout = field(default_factory=Layout)
    where: str | None = None
    skip_bad_rows: bool = False
    frame: Any = None  # a Spark DataFrame
    table: str | None = None  # in Spark's catalog
    memory: Any = None  # an Arrow, pandas or Polars table
    paths: tuple[str, ...] = ()
    files: tuple[DataFile, ...] = ()  # empty where only Spark can see the paths
    obstacle: str | None = None  # why that is

    @classmethod
    def of(cls, data: Any, table: str | None = None) -> Source:
        if (data is None) == (table is None):
            raise InputError("Give the input as files or as --table, and not as both.")
        if table is not None:
            return cls(table=table)
        if is_spark_frame(data):
            return cls(frame=data)
        if is_table(data):
            return cls(memory=data)
        paths = list(data) if isinstance(data, list | tuple) else [data]
        if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
            kind = type(data).__name__
            raise InputError(f"The input is a {kind}. Give paths, an array, or a Spark, pandas, Polars or Arrow table.")
        return cls(paths=tuple(map(os.fspath, paths)))._listed()

    def _listed(self) -> Source:
        try:
            files = data_files(self.paths)
        except (OutOfReachError, OSError) as error:
            if not all(map(_out_of_reach, self.paths)):
                raise InputError(str(error)) from None
            return replace(self, obstacle=str(error))
        for file in files:
            if hidden(file.location.name):
                raise InputError(f"{file} is not data: its name starts with _ or a dot, or it is still being copied.")
        if not any(file.size for file in files):
            raise self._empty()
        return replace(self, files=tuple(file for file in files if file.size))

    def read_as(self, layout: Layout, where: str | None, skip_bad_rows: bool) -> Source:
        """With its format settled."""
        kind = layout.format
        if self.files:
            kind = kind or format_of(self.files)
        elif self.paths:
            kind = kind or format_by_name(self.paths[0])
        return replace(self, layout=replace(layout, format=kind), where=where, skip_bad_rows=skip_bad_rows)

    @property
    def is_matrix(self) -> bool:
        """Whether its columns have no names."""
        return self.layout.format == "npy" or is_matrix(self.memory)

    @property
    def local(self) -> bool:
        return self.memory is not None or (bool(self.files) and all(file.location.local for file in self.files))

    def names(self, patterns: Sequence[str] = ()) -> list[str]:
        """Of all its columns. It is empty where only Spark can tell."""
        if self.memory is not None:
            return names_of(self.memory)
        if self.frame is not None:
            return self.frame.columns
        return names_in_files(self.files, str(self.layout.format), self.layout, patterns) if self.files else []

    def parts(self, wanted: Wanted) -> list[Part]:
        """The files or the table in memory, each ready to be read."""
        if self.memory is not None:
            return styled([open_table(self.memory, wanted)], wanted, self.layout)
        parts = OPENERS[str(self.layout.format)](self.files, self.layout, wanted)
        if not parts:
            raise self._empty()
        _note_overruled(parts[0], wanted)
        return styled(parts, wanted, self.layout)

    def changed_files(self) -> list[str]:
        """The files that are no longer as they were when this source was made."""
        if self.obstacle or not self.files:
            return []
        try:
            now = {str(file): (file.size, file.modified) for file in data_files(self.paths)}
        except InputError:
            now = {}
        return [str(file) for file in self.files if now.get(str(file)) != (file.size, file.modified)]

    def reading(self) -> dict[str, Any]:
        """The options with which `certify` can read the same files again."""
        options = asdict(self.layout) | {"where": self.where, "skip_bad_rows": self.skip_bad_rows}
        return {key: value for key, value in options.items() if value}

    def _empty(self) -> InputError:
        return InputError(f"The input {some(self.paths)} is empty. Give at least one record.")


def is_spark_frame(data: Any) -> bool:
    return hasattr(type(data), "mapInArrow")


def describe(sources: Sequence[Source]) -> list[dict[str, Any]]:
    """For the manifest. DataFrames are numbered from 1, so that it shows which terms read the same one."""
    numbers: dict[int, int] = {}
    described = []
    for source in sources:
        facts = {
            "paths": list(source.paths),
            "files": len(source.files),
            "bytes": sum(file.size for file in source.files),
            "table": source.table,
            "where": source.where,
        }
        frame = source.memory if source.frame is None else source.frame
        if frame is not None:
            facts["dataframe"] = numbers.setdefault(id(frame), len(numbers) + 1)
        described.append({key: value for key, value in facts.items() if value})
    return described


def _note_overruled(part: Part, wanted: Wanted) -> None:
    """Some writers put a column both in the folders' names and in the files. That matters only if they disagree."""
    folders = part.file.partitions if part.file else {}
    names = tuple(key for key in folders if has_column(wanted.required, key))
    first = next(part.first_rows(Wanted(optional=names), 1 << 16), None) if names else None
    for name, column in first.columns.items() if first else ():
        own = {str(cell).lstrip("0").removesuffix(".0").lower() for cell in column[:100].to_pylist()}
        if own - {str(folders[name]).lstrip("0").removesuffix(".0").lower()}:
            warn(f"{part} has a column {name!r}, and so has the name of its folder. The folder's value was used.")


def _out_of_reach(path: str) -> bool:
    """Whether the path is on a file system that the driver's Arrow cannot list."""
    try:
        location = Location.of(path)
        location.info()
    except OutOfReachError:
        return True
    except OSError:
        return not location.local
    return False
