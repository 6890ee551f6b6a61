"""Bytes to text: compression and encoding."""

from __future__ import annotations

import codecs
from dataclasses import dataclass

from pyarrow import ArrowException

from sparsify_spark.errors import InputError
from sparsify_spark.files.location import Location

MAX_LINE = 1_000_000  # characters
HEAD_BYTES = 1 << 20

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
_PACKED = {b"\x1f\x8b": ".gz", b"BZh91AY": ".bz2", b"\x28\xb5\x2f\xfd": ".zst", b"PK\x03\x04": "", b"\xfd7zXZ": ""}
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


@dataclass(frozen=True)
class Text:
    """The start of a file, cut at a line's end, or all of it."""

    text: str
    encoding: str  # by Python's name for it
    whole: bool
    guessed: bool  # neither the file nor the user named the encoding, and it is not UTF-8


def read_text(file: Location, encoding: str | None = None, limit: int = HEAD_BYTES) -> Text:
    data = read_bytes(file, limit + 1)
    whole = len(data) <= limit
    for magic, suffix in _PACKED.items():
        if data.startswith(magic):
            remedy = f"End its name with {suffix}." if suffix else "Unpack it, or compress it with gzip or bzip2."
            raise InputError(f"{file} is compressed in a way that its name does not tell Spark. {remedy}")
    stated = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None) or codec_name(encoding)
    if stated and not stated.startswith("utf") and _is_accented_utf8(data):
        stated = "utf-8"  # one --encoding serves several files, and other bytes do not form UTF-8 by chance
    for name in [stated] if stated else _likely_encodings(data):
        try:
            text = codecs.getincrementaldecoder(name)().decode(data, final=whole).removeprefix("\ufeff")
        except UnicodeError:
            continue
        if "\0" in text:
            continue
        if not whole:
            end = max(text.rfind("\n"), text.rfind("\r")) + 1
            if len(text) - end > MAX_LINE:
                raise InputError(f"{file} has a line of over {MAX_LINE:,} characters, which is the limit. Split it.")
            if not end:
                return read_text(file, encoding, 4 * limit)
            text = text[:end]
        return Text(text, name, whole, guessed=not stated and name == "cp1252")
    meant = stated or "UTF-8 or Windows-1252 throughout"
    raise InputError(f"{file} is not text in {meant}{_first_stray(data)}. Correct it, or set --encoding or --format.")


def read_bytes(file: Location, limit: int) -> bytes:
    """The first bytes of a file, unpacked."""
    compression = next((name for suffix, name in COMPRESSIONS.items() if file.name.endswith(suffix)), None)
    try:
        with file.system.open_input_stream(file.path, compression=compression) as stream:
            return bytes(stream.read(limit))
    except FileNotFoundError:
        raise InputError(f"{file} does not exist. Check the path.") from None
    except (OSError, ArrowException) as error:
        raise InputError(f"{file} cannot be read: {error}") from None


def codec_name(encoding: str | None) -> str | None:
    try:
        return encoding and codecs.lookup(encoding).name.removesuffix("-sig")
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is unknown. Try utf-8, utf-16 or windows-1252.") from None


def guess_warning(file: Location) -> str:
    return f"{file} is not UTF-8, so it was read as Windows-1252. Set --encoding to confirm or change that."


def _is_accented_utf8(data: bytes) -> bool:
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(data).isascii()
    except UnicodeError:
        return False


def _likely_encodings(data: bytes) -> list[str]:
    if b"\0" in data[:200]:  # UTF-16 without a mark: Latin text has a zero in every other byte
        return ["utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"]
    # Accents in Windows-1252 hardly ever pair up as UTF-8's do. If some do, this is UTF-8 with a fault.
    return ["utf-8", "cp1252"] if data.decode(errors="ignore").isascii() else ["utf-8"]


def _first_stray(data: bytes) -> str:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return f" (see line {len(data[: error.start + 1].splitlines()):,})"
    return ""
