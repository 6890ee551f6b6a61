"""Which files an input names, and their bytes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from sparsify_spark.errors import InputError
from sparsify_spark.files.location import Location, PathLike, hidden

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
BLOCK_BYTES = 2 << 20
_LOGS = ("_delta_log", ".hoodie", "_spark_metadata", "metadata/version-hint.text")
_NULL_FOLDER = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class DataFile:
    location: Location
    root: Location  # the path that the user gave, or one match of the glob
    size: int = 0
    modified: int | None = None

    @classmethod
    def at(cls, path: PathLike) -> DataFile:
        """One small file, such as a config."""
        location = Location.of(path)
        return cls(location, location)

    def __str__(self) -> str:
        return str(self.location)

    @property
    def folders(self) -> list[str]:
        """Those between the root and the file."""
        return self.location.path[len(self.root.path) :].split("/")[1:-1]

    @property
    def partitions(self) -> dict[str, str | None]:
        """The columns in the key=value folders."""
        pairs = (map(unquote, folder.split("=", 1)) for folder in self.folders if "=" in folder)
        return {key: None if value in (_NULL_FOLDER, "") else value for key, value in pairs}

    @property
    def compression(self) -> str | None:
        return next((name for suffix, name in COMPRESSIONS.items() if self.location.name.endswith(suffix)), None)

    def head(self, limit: int) -> bytes:
        """The first bytes, unpacked."""
        with self.reading(), self._stream() as stream:
            return bytes(stream.read(limit))

    def blocks(self, start: int = 0, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        """The unpacked bytes. Only a file that is not compressed can be read from the middle."""
        with self.reading(), self.open() if start else self._stream() as stream:
            if start:
                stream.seek(start)
            while block := stream.read(size):
                yield block

    def open(self) -> pa.NativeFile:
        return self.location.system.open_input_file(self.location.path)

    def _stream(self) -> pa.NativeFile:
        return self.location.system.open_input_stream(self.location.path, compression=self.compression)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name this file in any failure to read it."""
        try:
            yield
        except FileNotFoundError:
            raise InputError(f"{self} does not exist. Check the path.") from None
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{self} cannot be read: {error}") from None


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
            if found.setdefault(str(file), file) is not file:
                raise InputError(f"{file} is among the inputs twice. Name it once.")
    return list(found.values())


def _files_under(root: Location) -> list[DataFile]:
    infos = [root.info()]
    if infos[0].type == fs.FileType.Directory:
        infos = [info for info in root.children(recursive=True) if info.is_file]
        inner = [info.path[len(root.path) :] for info in infos]
        if any((root / log).exists() for log in _LOGS) or any(map(_in_a_log, inner)):
            raise InputError(f"{root} is a table with a log, and not all its files count. Use --table, or a DataFrame.")
        infos = [info for info, path in zip(infos, inner, strict=True) if not any(map(hidden, path.split("/")))]
    return [DataFile(replace(root, path=info.path), root, info.size, info.mtime_ns) for info in infos]


def _in_a_log(path: str) -> bool:
    """Whether a file belongs to the log of a table, at any depth. Iceberg's has no hint where a catalog keeps it."""
    iceberg = "/metadata/" in path and path.endswith((".metadata.json", ".metadata.json.gz"))
    return iceberg or any(f"/{log}/" in path for log in _LOGS)
