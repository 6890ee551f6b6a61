"""From the bytes of a split to chunks of whole lines in UTF-8, which is what every text parser takes."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.errors import InputError
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.names import BLANKS
from sparsify_spark.files.text import MAX_LINE, Encoding, has_utf8_accents, not_text

UNDECODED = "\ufdd0"  # stands for bytes that are not in the encoding; Unicode keeps it out of real text
MAX_PENDING = 64 * MAX_LINE  # bytes that may wait for the end of their row
_LINE_END = re.compile(rb"[\r\n]")

codecs.register_error("sparsify-undecoded", lambda error: (UNDECODED, error.end))  # type: ignore[attr-defined]


def split_bytes(file: DataFile, start: int, stop: int | None) -> Iterator[bytes]:
    """The lines after the first line break at or past `start`, up to the first one at or past `stop`."""
    position, skipping = start, start > 0
    for block in file.blocks(start):
        first, last = 0, None
        if stop is not None and (end := _LINE_END.search(block, min(max(stop - position, 0), len(block)))):
            last = end.end()
        if skipping and (end := _LINE_END.search(block)):
            first, skipping = end.end(), False
        if not skipping:
            yield block[first:last]
        if last is not None:
            return
        position += len(block)


def decoded(file: DataFile, blocks: Iterable[bytes], encoding: Encoding) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding.name)("sparsify-undecoded")
    for block in blocks:
        if encoding.guessed and has_utf8_accents(block):
            raise not_text(file)
        yield decoder.decode(block).replace("\0", UNDECODED)
    yield decoder.decode(b"", final=True)


def whole_lines(file: DataFile, texts: Iterable[str]) -> Iterator[bytes]:
    pending = b""
    for text in texts:
        data = pending + text.encode()
        end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1  # a last \r may be half of \r\n
        if end:
            yield data[:end]
        pending = data[end:]
        if len(pending) > MAX_PENDING:
            raise InputError(f"{file} has a line of over {MAX_PENDING:,} bytes. Split it.")
    if pending:
        yield pending + b"\n"


def lines_of(chunk: bytes) -> pa.Array:
    """Each line, with its line break."""
    data = np.frombuffer(chunk, np.uint8)
    ends = data == ord("\n")
    if b"\r" in chunk:
        ends |= (data == ord("\r")) & ~np.append(ends[1:], False)
    offsets = np.concatenate([[0], np.flatnonzero(ends) + 1]).astype(np.int32)
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(chunk))


def filled_lines(chunk: bytes, comment_marks: str = "") -> pa.Array:
    """The trimmed lines that are neither blank nor comments."""
    lines = pc.utf8_trim(lines_of(chunk), BLANKS)
    wanted = pc.not_equal(lines, "")
    for mark in comment_marks:
        wanted = pc.and_not(wanted, pc.starts_with(lines, mark))
    return lines.filter(wanted)


def owned(chunk: bytes) -> pa.NativeFile:
    """A copy for Arrow's readers. Their threads let go of it late, which aborts Python if it is Python's own."""
    sink = pa.BufferOutputStream()
    sink.write(chunk)
    return pa.BufferReader(sink.getvalue())
