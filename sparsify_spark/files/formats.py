"""Which files an input names, and what format they are in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any
from urllib.parse import unquote

from pyarrow import fs

from sparsify_spark.errors import InputError, flag
from sparsify_spark.files.dialect import split_names
from sparsify_spark.files.location import Location, PathLike, hidden
from sparsify_spark.files.text import COMPRESSIONS, read_bytes

FORMATS = ("parquet", "orc", "csv", "tsv", "json", "jsonl", "xlsx", "baskets", "edges", "hmetis")
_SUFFIXES = {name: name for name in ("parquet", "orc", "csv", "json", "xlsx", "baskets", "edges")}
_SUFFIXES |= {"pq": "parquet", "tsv": "csv", "jsonl": "json", "ndjson": "json", "dat": "baskets", "hgr": "hmetis"}
_ALIASES = {"tsv": "csv", "jsonl": "json"}
_MAGIC = {b"PAR1": "parquet", b"ORC\n": "orc"}


@dataclass(frozen=True)
class Layout:
    """What the user has said about the files. Whatever is left open is found from the files themselves."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    list_separator: str | None = None
    columns: tuple[str, ...] = ()
    multiline: bool = False
    sheet: str | None = None


def layout_of(options: Mapping[str, Any]) -> Layout:
    given = {field.name: options[field.name] for field in fields(Layout) if field.name in options}
    for key in ("delimiter", "list_separator"):
        if given.get(key) in ("tab", "\\t"):
            given[key] = "\t"
        if len(given.get(key, ",")) != 1:
            raise InputError(f"{flag(key)} is {given[key]!r}. Give one character, or the word tab.")
    given["columns"] = tuple(split_names(given.get("columns", ())))
    layout = Layout(**given)
    return replace(layout, format=_ALIASES.get(str(layout.format), layout.format))


@dataclass(frozen=True)
class DataFile:
    location: Location
    root: Location  # the path that the user gave, or one match of the glob
    size: int
    modified: int | None

    @property
    def folders(self) -> list[str]:
        """Those between the root and the file."""
        return self.location.path[len(self.root.path) :].split("/")[1:-1]

    @property
    def partitions(self) -> list[str]:
        """The names in the key=value folders."""
        return [unquote(folder.partition("=")[0]) for folder in self.folders if "=" in folder]


def data_files(paths: Sequence[PathLike]) -> list[DataFile]:
    """The files behind paths, globs and folders, each once."""
    found: dict[str, DataFile] = {}
    for path in paths:
        roots = Location.of(path).matches()
        if not roots:
            raise InputError(f"{path} does not exist. Check the path.")
        files = [file for root in roots for file in _files_under(root)]
        if not files:
            raise InputError(f"{path} is empty: it holds no data files. Check the path.")
        for file in files:
            if found.setdefault(str(file.location), file) is not file:
                raise InputError(f"{file.location} is among the inputs twice. Name it once.")
    return list(found.values())


def _files_under(root: Location) -> list[DataFile]:
    infos = [root.info()]
    if infos[0].type == fs.FileType.Directory:
        if any(
            (root / log).exists() for log in ("_delta_log", ".hoodie", "_spark_metadata", "metadata/version-hint.text")
        ):
            raise InputError(f"{root} is a table with a log, and not all its files count. Use --table, or a DataFrame.")
        infos = [
            info
            for info in root.children(recursive=True)
            if info.is_file and not any(map(hidden, info.path[len(root.path) :].split("/")))
        ]
    return [DataFile(replace(root, path=info.path), root, info.size, info.mtime_ns) for info in infos]


def format_by_name(name: str) -> str | None:
    for suffix in COMPRESSIONS:
        name = name.removesuffix(suffix)
    return _SUFFIXES.get(name.rpartition(".")[2].lower(), "edges" if name.startswith("out.") else None)


def format_of(file: Location) -> str | None:
    """The format that a file's name or first bytes show, if they show one."""
    return format_by_name(file.name) or _MAGIC.get(read_bytes(file, 4))
