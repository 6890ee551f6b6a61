"""The start of a text file, and the encoding that it shows."""

from __future__ import annotations

import codecs
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from sparsify_spark.errors import InputError
from sparsify_spark.files.listing import DataFile
from sparsify_spark.progress import warn

MAX_LINE = 1_000_000  # characters
HEAD_BYTES = 1 << 20
LOOKS_AT_ONCE = 16  # files that the driver opens side by side

_PACKED = {b"\x1f\x8b": ".gz", b"BZh91AY": ".bz2", b"\x28\xb5\x2f\xfd": ".zst", b"PK\x03\x04": "", b"\xfd7zXZ": ""}
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


@dataclass(frozen=True)
class Encoding:
    name: str  # Python's
    guessed: bool = False  # neither the file nor the user named it, and it is not UTF-8

    @property
    def splittable(self) -> bool:
        """Whether the byte of a line break is always one, and decoding can start after it."""
        return "\n".encode(self.name) == b"\n" and not self.name.startswith(("iso2022", "utf-7", "hz"))


@dataclass(frozen=True)
class Text:
    """The start of a file, or all of it."""

    text: str
    encoding: Encoding
    whole: bool


def read_text(file: DataFile, encoding: str | None = None, limit: int = HEAD_BYTES, *, lines: bool = True) -> Text:
    """With `lines`, the text is cut at the end of a line."""
    data = file.head(limit + 1)
    whole = len(data) <= limit
    text, found = _decoded(file, data, whole, encoding)
    if lines and not whole:
        end = max(text.rfind("\n"), text.rfind("\r")) + 1
        if len(text) - end > MAX_LINE:
            raise InputError(f"{file} has a line of over {MAX_LINE:,} characters, which is the limit. Split it.")
        if not end:
            return read_text(file, encoding, 4 * limit)
        text = text[:end]
    return Text(text, found, whole)


def heads(files: Sequence[DataFile], encoding: str | None, *, lines: bool = True) -> Iterator[tuple[DataFile, Text]]:
    """The start of each file."""
    limit = head_bytes(len(files))
    with ThreadPoolExecutor(LOOKS_AT_ONCE) as pool:
        for start in range(0, len(files), 256):
            some = files[start : start + 256]
            texts = pool.map(lambda file: read_text(file, encoding, limit, lines=lines), some)
            for file, head in zip(some, texts, strict=True):
                note_guess(file, head)
                yield file, head


def head_bytes(files: int) -> int:
    """Where the files are many, the driver looks at less of each."""
    return HEAD_BYTES if files <= LOOKS_AT_ONCE else HEAD_BYTES // 16


def note_guess(file: DataFile, head: Text) -> None:
    if head.encoding.guessed:
        warn(f"{file} is not UTF-8, so it was read as Windows-1252. Set --encoding to confirm or change that.")


def has_utf8_accents(data: bytes) -> bool:
    """Accents in Windows-1252 hardly ever pair up as UTF-8's do. If some do, this is UTF-8 with a fault."""
    return not data.decode(errors="ignore").isascii()


def not_text(file: DataFile, stated: str | None = None, place: str = "") -> InputError:
    meant = stated or "UTF-8 or Windows-1252 throughout"
    return InputError(f"{file} is not text in {meant}{place}. Correct it, or set --encoding or --format.")


def _decoded(file: DataFile, data: bytes, whole: bool, encoding: str | None) -> tuple[str, Encoding]:
    for magic, suffix in _PACKED.items():
        if data.startswith(magic):
            remedy = f"End its name with {suffix}." if suffix else "Unpack it, or compress it with gzip or bzip2."
            raise InputError(f"{file} is compressed in a way that its name does not tell. {remedy}")
    stated = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None) or _codec_name(encoding)
    if stated and not stated.startswith("utf") and _is_accented_utf8(data):
        stated = "utf-8"  # one --encoding serves several files, and other bytes do not form UTF-8 by chance
    for name in [stated] if stated else _likely_encodings(data):
        try:
            text = codecs.getincrementaldecoder(name)().decode(data, final=whole).removeprefix("\ufeff")
        except UnicodeError:
            continue
        if "\0" not in text:
            return text, Encoding(name, guessed=not stated and name == "cp1252")
    raise not_text(file, stated, _first_stray(data))


def _codec_name(encoding: str | None) -> str | None:
    try:
        "".encode(encoding or "utf-8")  # this refuses a codec that is not for text, too
        return encoding and codecs.lookup(encoding).name.removesuffix("-sig")
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is unknown. Try utf-8, utf-16 or windows-1252.") from None


def _is_accented_utf8(data: bytes) -> bool:
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(data).isascii()
    except UnicodeError:
        return False


def _likely_encodings(data: bytes) -> list[str]:
    # UTF-16 without a mark: Latin letters, digits and line breaks have a zero in every other byte.
    for name, line_break, halves in (("utf-16-le", b"\n\0", data[1:200:2]), ("utf-16-be", b"\0\n", data[0:200:2])):
        in_step = data.find(line_break) % 2 == 0 and data.count(line_break) > data.count(b"\n") / 2
        if halves.count(0) > len(halves) / 2 or (in_step and halves.count(0) > data[:200].count(0) / 2):
            return [name]
    return ["utf-8"] if has_utf8_accents(data) else ["utf-8", "cp1252"]


def _first_stray(data: bytes) -> str:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return f" (see line {len(data[: error.start + 1].splitlines()):,})"
    return f" (see the NUL in line {len(data[: data.index(0) + 1].splitlines()):,})" if 0 in data else ""
