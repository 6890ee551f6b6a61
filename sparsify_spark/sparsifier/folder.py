"""Publishing files in a folder so that a reader sees the old set or the new one, on any file system.

Every part gets a name that no other run has, and the manifest, which names the parts, is replaced last. Where a rename
deletes its target first, as on HDFS, the new manifest is found under its waiting name until it has moved.
"""

from __future__ import annotations

import errno
import hashlib
import json
import os
import re
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from sparsify_spark.errors import InputError
from sparsify_spark.files.location import STAGE_PREFIX, Location

MANIFEST = "manifest.json"
FORMAT = "sparsify-spark"
_WAITING = re.compile(r"manifest-[0-9a-f]{32}\.json")
_PART = re.compile(r"(records|elements|table|(candidates|penalty)\d+)-[0-9a-f]{32}\.parquet")
_OURS = re.compile(rf"{_PART.pattern}|{_WAITING.pattern}|manifest-[0-9a-f]{{32}}\.tmp")
_LOOKS = 5
_ABANDONED_SECONDS = 6 * 3600  # without a lock, a younger leftover may belong to a writer at work


def check_target(folder: Location, overwrite: bool) -> None:
    """Refuse an output that the user has not agreed to replace, or whose manifest is somebody else's."""
    if folder.exists() and not folder.is_folder():
        raise InputError(f"The output {folder} exists and is a file. Give --out a folder.")
    names = [info.base_name for info in folder.children() if not info.base_name.startswith(STAGE_PREFIX)]
    ours = [name for name in names if _OURS.fullmatch(name)]
    if MANIFEST in names:
        current = _current(folder)
        if not (ours if current is None else current.get("format") == FORMAT):
            raise InputError(f"{folder / MANIFEST} exists and is not a sparsifier's. Give --out another folder.")
    if not overwrite and (len(names) > len(ours) or any(map(_WAITING.fullmatch, names))):
        raise InputError(f"The output {folder} exists. Add --overwrite to replace it, or give --out another folder.")


def publish(folder: Location, manifest: Mapping[str, Any], parts: Mapping[str, memoryview], overwrite: bool) -> dict:
    """Write the parts, then the manifest, then clear away what it replaces. Returns the manifest's list of parts."""
    token = uuid.uuid4().hex
    listed = {
        role: {"file": _file_name(role, token), "bytes": len(data), "sha256": hashlib.sha256(data).hexdigest()}
        for role, data in parts.items()
    }
    text = json.dumps({"format": FORMAT, **manifest, "parts": listed}, indent=2, ensure_ascii=False, allow_nan=False)
    try:
        check_target(folder, overwrite)
        if folder.has_folders:
            folder.system.create_dir(folder.path)
        with _lock(folder) as alone:
            for role, data in parts.items():
                _write(folder / str(listed[role]["file"]), data)
            check_target(folder, overwrite)  # another writer may have finished in the meantime
            replaced = _files_of(_current(folder))
            _replace_manifest(folder, token, (text + "\n").encode(), first=not replaced)
            _clean(folder, replaced, alone)
    except OSError as error:
        raise InputError(f"The output {folder} cannot be written: {error}. Give --out another folder.") from None
    return listed


def _file_name(role: str, token: str) -> str:
    """Every reader of format 1 refuses a name that `_PART` does not match, and ignores a role that it does not know."""
    name = f"{role}-{token}.parquet"
    return name if _PART.fullmatch(name) else f"table-{uuid.uuid4().hex}.parquet"


def is_published(folder: Location) -> bool:
    return folder.is_folder() and _manifest_bytes(folder) is not None


def read_manifest(folder: Location) -> dict[str, Any]:
    if not folder.exists():
        raise InputError(f"{folder} does not exist. Give the folder that `build` wrote.")
    if not is_published(folder):
        raise InputError(f"{folder} is not a sparsifier: it has no {MANIFEST}. Give the folder that `build` wrote.")
    manifest = _current(folder)
    if manifest is None or manifest.get("format") != FORMAT:
        raise InputError(f"{folder / MANIFEST} is damaged, or is not a sparsifier's. Build or copy it again.")
    return manifest


def read_part(folder: Location, part: Mapping[str, Any]) -> bytes:
    if not _PART.fullmatch(part["file"]):
        raise InputError(f"{folder / MANIFEST} names a part {part['file']!r} that cannot be one. Build it again.")
    file = folder / part["file"]
    try:
        data = file.read()
    except FileNotFoundError:
        raise InputError(f"The part {file} is missing. Copy the whole folder again, or rebuild it.") from None
    if len(data) < part["bytes"]:
        raise InputError(f"The part {file} is cut short: {len(data):,} of {part['bytes']:,} bytes. Copy it again.")
    if hashlib.sha256(data).hexdigest() != part["sha256"]:
        raise InputError(f"The part {file} was altered: its checksum is not the manifest's. Copy or build it again.")
    return data


def _manifest_bytes(folder: Location) -> bytes | None:
    """A writer may finish its move between any two of these steps, so a miss is final only if it repeats."""
    for _ in range(_LOOKS):
        with suppress(FileNotFoundError):
            return (folder / MANIFEST).read()
        with suppress(FileNotFoundError):
            waiting = [info for info in folder.children() if _WAITING.fullmatch(info.base_name)]
            if waiting:
                return (folder / max(waiting, key=lambda info: info.mtime_ns or 0).base_name).read()
    return None


def _current(folder: Location) -> dict[str, Any] | None:
    try:
        manifest = json.loads(_manifest_bytes(folder) or b"")
    except ValueError:
        return None
    return manifest if isinstance(manifest, dict) else {}


def _files_of(manifest: dict[str, Any] | None) -> set[str]:
    try:
        return {part["file"] for part in manifest["parts"].values()} if manifest else set()
    except (KeyError, TypeError, AttributeError):
        return set()


def _write(file: Location, data: bytes | memoryview) -> None:
    if not file.local:
        file.write(data)
        return
    with open(file.path, "wb") as stream:
        stream.write(data)
        stream.flush()
        try:
            os.fsync(stream.fileno())  # the manifest must not reach the disk before its parts
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):  # as a mounted object store may say
                raise


def _replace_manifest(folder: Location, token: str, data: bytes, *, first: bool) -> None:
    if not folder.has_folders:  # an object appears whole or not at all
        (folder / MANIFEST).write(data)
        return
    scratch, waiting = folder / f"manifest-{token}.tmp", folder / f"manifest-{token}.json"
    _write(scratch, data)
    if not first:
        folder.system.move(scratch.path, waiting.path)
    folder.system.move((scratch if first else waiting).path, (folder / MANIFEST).path)


def _clean(folder: Location, replaced: set[str], alone: bool) -> None:
    """Delete our own files that nobody can publish any more. The new sparsifier stands whether or not this works."""
    with suppress(OSError):
        infos = folder.children()
        live = _files_of(_current(folder))
        for info in infos:
            abandoned = alone or time.time() - (info.mtime_ns or time.time_ns()) / 1e9 > _ABANDONED_SECONDS
            stale = info.base_name not in live and (abandoned or info.base_name in replaced)
            if live and stale and _OURS.fullmatch(info.base_name):
                with suppress(FileNotFoundError):
                    folder.system.delete_file(info.path)


@contextmanager
def _lock(folder: Location) -> Iterator[bool]:
    """Wait for other writers to the folder, where the system has locks. A killed writer's lock ends with it."""
    if not folder.local or os.name != "posix":
        yield False
        return
    import fcntl

    handle = os.open(folder.path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX)
        except OSError:
            locked = False
        else:
            locked = True
        yield locked
    finally:
        os.close(handle)
