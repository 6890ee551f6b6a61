"""A path on any file system that Arrow reaches."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache
from urllib.parse import quote, unquote

from pyarrow import ArrowException, fs

from sparsify_spark.errors import InputError

PathLike = str | os.PathLike[str]

_URI = re.compile(r"(?P<scheme>[a-z][a-z0-9+]+):(//(?P<authority>[^/]*)|(?=/))(?P<path>.*)", re.DOTALL | re.IGNORECASE)
_WINDOWS = re.compile(r"[a-zA-Z]:[\\/]|\\\\")
_VOLUME = re.compile(r"/(Volumes/[^/]+|dbfs)(?=/|$)")
_ARROW_SCHEMES = {"s3a": "s3", "s3n": "s3"}
_DEFAULT_HDFS = "hdfs:///"
STAGE_PREFIX = "_sparsify-stage-"  # of the folders in which a job keeps its input for a while
_GLOB = re.compile(r"[*?\[]")


class OutOfReachError(InputError):
    """Arrow cannot reach this path. Spark still may."""


@dataclass(frozen=True)
class Location:
    """It holds no connection, so it can travel to a task, which makes its own."""

    path: str  # as the file system spells it
    prefix: str = ""  # what turns `path` back into the user's URI
    uri: str = ""  # of the file system, for Arrow; none for the local disk

    @classmethod
    def of(cls, where: PathLike) -> Location:
        """A path without a scheme is on the driver's own disk."""
        text = os.fspath(where)
        if os.path.exists(text):
            return cls._local(text)
        if text.startswith("file:"):
            text = re.sub(r"^file:(//(localhost)?(?=/))?(/(?=[a-zA-Z]:/))?", "", text)
            return cls._local(text if os.path.exists(text) else unquote(text))
        if uri := _URI.fullmatch(text):
            return cls._remote(uri["scheme"].lower(), uri["authority"] or "", uri["path"].rstrip("/"))
        return cls._local(text)

    @classmethod
    def _local(cls, text: str) -> Location:
        if os.name != "nt" and _WINDOWS.match(text):
            raise InputError(f"{text} is a Windows path, and this is not Windows. Give the path that it has here.")
        if (volume := _VOLUME.match(text)) and not os.path.exists(volume[0]):
            raise OutOfReachError(
                f"{volume[0]} is not mounted on this machine. If it is on Databricks, run the job there; "
                "otherwise give another path."
            )
        return cls(os.path.abspath(os.path.expanduser(text)).replace(os.sep, "/"))

    @classmethod
    def _remote(cls, scheme: str, authority: str, path: str) -> Location:
        if scheme == "dbfs":
            mounted = path if path.startswith("/Volumes/") else f"/dbfs{path}"
            raise OutOfReachError(f"Only Spark can reach dbfs:{path}. On Databricks, write it as {mounted}.")
        if not authority and scheme != "hdfs":
            raise OutOfReachError(f"{scheme}:{path} names no bucket or host. Write {scheme}://NAME/PATH.")
        root, arrow_scheme = f"{scheme}://{authority}", _ARROW_SCHEMES.get(scheme, scheme)
        uri = f"{arrow_scheme}://{authority}/{_s3_query() if arrow_scheme == 's3' else ''}"
        try:
            _, base = _connect(uri)
        except (ArrowException, OSError, ValueError, ImportError) as error:
            raise OutOfReachError(f"Arrow cannot reach {root}{path} from the driver: {error}") from None
        return cls(base.rstrip("/") + path, root, uri)

    def __str__(self) -> str:
        if not self.prefix:
            return self.path
        # An object store's path starts with the bucket, which the prefix already names.
        return f"{self.prefix}/{self.path.partition('/')[2]}"

    def __truediv__(self, name: str) -> Location:
        return replace(self, path=f"{self.path.rstrip('/')}/{name}")

    @property
    def system(self) -> fs.FileSystem:
        return _connect(self.uri)[0]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def parent(self) -> Location:
        return replace(self, path=self.path.rpartition("/")[0] or "/")

    @property
    def local(self) -> bool:
        return not self.prefix

    @property
    def has_folders(self) -> bool:
        """An object store has none to make, and cannot rename."""
        return self.system.type_name not in ("s3", "gcs", "abfs")

    def info(self) -> fs.FileInfo:
        return self.system.get_file_info(self.path)

    def exists(self) -> bool:
        return bool(self.info().type != fs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == fs.FileType.Directory)

    def children(self, *, recursive: bool = False) -> list[fs.FileInfo]:
        found = self.system.get_file_info(fs.FileSelector(self.path, allow_not_found=True, recursive=recursive))
        return sorted(found, key=lambda info: info.path)

    def matches(self) -> list[Location]:
        """This path if it exists, and otherwise whatever it matches as a glob."""
        if self.exists():
            return [self]
        if not _GLOB.search(self.path):
            return []
        if self.name == "**":  # alone it means a whole folder, which is read to any depth anyway
            return self.parent.matches()
        return [
            folder / info.base_name
            for top in self.parent.matches()
            if top.is_folder()
            for folder in (top._folders_within() if self.parent.name == "**" else [top])
            for info in folder.children()
            if fnmatchcase(info.base_name, self.name) and not hidden(info.base_name)
        ]

    def _folders_within(self) -> list[Location]:
        inner = [self / info.base_name for info in self.children() if not (info.is_file or hidden(info.base_name))]
        return [self, *(deeper for folder in inner for deeper in folder._folders_within())]

    def read(self) -> bytes:
        with self.system.open_input_stream(self.path, compression=None) as stream:
            return bytes(stream.read())

    def write(self, data: bytes | memoryview) -> None:
        with self.system.open_output_stream(self.path, compression=None) as stream:
            stream.write(data)


def is_absolute(path: str) -> bool:
    """Whether a path means the same from any folder."""
    return path.startswith(("/", "~")) or bool(_WINDOWS.match(path) or _URI.fullmatch(path))


def hidden(name: str) -> bool:
    """Whether a file or folder of this name is passed over. The rule is Spark's."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("._COPYING_")


@cache
def _connect(uri: str) -> tuple[fs.FileSystem, str]:
    """The file system, and the path of its root."""
    if not uri:
        return fs.LocalFileSystem(), ""
    if uri == _DEFAULT_HDFS:
        return fs.HadoopFileSystem("default", 0), ""
    return fs.FileSystem.from_uri(uri)


def _s3_query() -> str:
    """With the region and endpoint stated, Arrow does not ask Amazon where a bucket is."""
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    settings = {"region": region or ("us-east-1" if endpoint else None), "endpoint_override": endpoint}
    query = "&".join(f"{key}={quote(value, safe='')}" for key, value in settings.items() if value)
    return f"?{query}" if query else ""
