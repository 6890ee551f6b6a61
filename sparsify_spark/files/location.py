"""A path on any file system that Arrow reaches."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from urllib.parse import quote, unquote

from pyarrow import ArrowException, fs

from sparsify_spark.errors import InputError

PathLike = str | os.PathLike[str]

_URI = re.compile(r"(?P<scheme>[a-z][a-z0-9+]*)://(?P<authority>[^/]*)(?P<path>.*)", re.DOTALL)
_ARROW_SCHEMES = {"s3a": "s3", "s3n": "s3"}
_GLOB = re.compile(r"[*?\[]")


@dataclass(frozen=True)
class Location:
    system: fs.FileSystem
    path: str  # as `system` spells it
    prefix: str = ""  # what turns `path` back into the user's URI

    @classmethod
    def of(cls, where: PathLike) -> Location:
        """A path without a scheme is on the driver's own disk."""
        text = os.fspath(where)
        if text.startswith("file:"):
            text = re.sub(r"^file:(//(localhost)?(?=/))?", "", text)
            text = text if os.path.exists(text) else unquote(text)
        elif uri := _URI.fullmatch(text):
            return cls._remote(uri["scheme"], uri["authority"], uri["path"].rstrip("/"))
        return cls(fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(text)))

    @classmethod
    def _remote(cls, scheme: str, authority: str, path: str) -> Location:
        root = f"{scheme}://{authority}"
        arrow_scheme = _ARROW_SCHEMES.get(scheme, scheme)
        try:
            system, base = fs.FileSystem.from_uri(f"{arrow_scheme}://{authority}/{_s3_query(arrow_scheme)}")
        except (ArrowException, OSError, ValueError, ImportError) as error:
            raise InputError(f"Arrow cannot reach {root} from the driver: {error}") from None
        return cls(system, base.rstrip("/") + path, root)

    def __str__(self) -> str:
        if not self.prefix:
            return self.path
        # An object store's path starts with the bucket, which the prefix already names.
        return f"{self.prefix}/{self.path.partition('/')[2]}"

    def __truediv__(self, name: str) -> Location:
        return replace(self, path=f"{self.path.rstrip('/')}/{name}")

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def parent(self) -> Location:
        return replace(self, path=self.path.rpartition("/")[0] or "/")

    @property
    def local(self) -> bool:
        return not self.prefix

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


def hidden(name: str) -> bool:
    """Whether Spark passes over a file or folder of this name."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _s3_query(scheme: str) -> str:
    """With the region and endpoint stated, Arrow does not ask Amazon where a bucket is."""
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    settings = {"region": region or ("us-east-1" if endpoint else None), "endpoint_override": endpoint}
    query = "&".join(f"{key}={quote(value, safe='')}" for key, value in settings.items() if value)
    return f"?{query}" if scheme == "s3" and query else ""
