"""Edge lists as SNAP and KONECT publish them: `source target [weight [time]]`, with comments after # or %."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.columns import item_at, mask_of, matches, widths_of
from sparsify_spark.errors import InputError, some
from sparsify_spark.files.chunks import filled_lines, whole_lines
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.lists import split_lists
from sparsify_spark.files.names import BLANKS, has_column
from sparsify_spark.files.parts import Rows, Style, TextPart, Wanted
from sparsify_spark.files.readers.graphs import check_format
from sparsify_spark.files.text import Text, heads
from sparsify_spark.progress import warn

_COLUMNS = ("source", "target", "weight", "time")
_KNOWN_AS = {
    "source": r"(source|src|from)(_?node)?(_?id)?|node_?1|u",
    "target": r"(target|dst|dest|destination|to)(_?node)?(_?id)?|node_?2|v",
    "weight": r"w|weights?|count|value|capacity",
}
_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?")
_EPOCH = r"^\d{9,}(\.\d+)?$"
_DATE = r"(19|20)\d\d((0\d|1[0-2])[0-3]\d)?"
_SAY_WHICH = "Set --columns source,target,time or --columns source,target,weight."
_SNIFFED_LINES = 2000


def open_edges(files: Sequence[DataFile], layout: Layout, wanted: Wanted) -> list[Edges]:
    return [_sniffed(file, head, layout, wanted.inside(file)) for file, head in heads(files, layout.encoding)]


@dataclass(frozen=True, kw_only=True)
class Edges(TextPart):
    names: tuple[str, ...]
    header: str | None
    aligned: bool  # a run of delimiters is one
    both_ways: bool  # the file lists an undirected edge once
    unweighted: bool  # no third column was seen at the start, and nothing says what one would be

    def parse(self, texts: Iterator[str], wanted: Wanted) -> Iterator[Rows]:
        names = self.names if "weight" in self.names else (*self.names, "weight")
        places = wanted.places_in(names, str(self))
        for chunk in whole_lines(self.file, texts):
            fields, malformed = self._fields(filled_lines(chunk, "#%"), "weight" in wanted.required)
            columns = {name: item_at(fields, at) for at, name in enumerate(names)}
            columns["weight"] = columns["weight"].fill_null("1")
            if self.both_ways:
                columns = _with_reverses(columns)
            yield Rows({name: columns[names[at]] for name, at in places.items()}, len(columns["weight"]), malformed)

    def _fields(self, lines: pa.Array, weighted: bool) -> tuple[pa.Array, list[str]]:
        if self.header:
            lines = lines.filter(pc.not_equal(lines, self.header))
        fields = split_lists(lines, self.style.delimiter, keep_empty=not self.aligned)
        widths = widths_of(fields)
        bad = (widths < 2) | (widths > len(self.names))
        problems = {f"does not have 2 to {len(self.names)} fields (see --columns).": bad}
        if self.unweighted and weighted:
            times = matches(item_at(fields, 2), _EPOCH) & (widths == 3)
            problems[f"has a third column that looks like a time. {_SAY_WHICH}"] = times
            bad = bad | times
        malformed = [
            f"The line '{line[:120]}' {problem}"
            for problem, flagged in problems.items()
            for line in lines.filter(flagged).to_pylist()
        ]
        return fields.filter(~bad) if bad.any() else fields, malformed


def _with_reverses(columns: dict[str, pa.Array]) -> dict[str, pa.Array]:
    turned = columns | {"source": columns["target"], "target": columns["source"]}
    no_loop = mask_of(pc.not_equal(columns["source"], columns["target"]))
    return {name: pa.concat_arrays([column, turned[name].filter(no_loop)]) for name, column in columns.items()}


def _sniffed(file: DataFile, head: Text, layout: Layout, wanted: Wanted) -> Edges:
    check_format(file, head, "edges")
    start = [line.strip(BLANKS) for line in head.text.splitlines()[:_SNIFFED_LINES]]
    declaration = next((line for line in start if line.startswith(("#", "%"))), "")
    lines = [line for line in start if line and not line.startswith(("#", "%"))]
    mark = layout.delimiter or _delimiter(lines or [""])
    aligned = mark == " " or (mark == "\t" and any("\t\t" in line for line in lines))
    rows = split_lists(pa.array(lines, pa.string()), mark, keep_empty=not aligned).to_pylist()
    named = _named_by_header(rows, wanted)
    names, data = layout.columns or named or _COLUMNS, rows[1:] if named else rows
    said = bool(layout.columns or named)

    _note_unused(file, names[: max(map(len, data), default=0)], wanted, said)
    if not said and "weight" in wanted.required:
        _check_weights(file, [row[2] for row in data if len(row) == 3])
    if not said and mark in ",;" and rows and not any(map(_NUMBER.fullmatch, rows[0])):
        warn(f"The first line of {file}, {lines[0]!r}, was read as an edge. If it is a header, use --format csv.")
    return Edges(
        file=file,
        encoding=head.encoding,
        style=Style(typed=False, delimiter=mark),
        names=names,
        header=lines[0] if named else None,
        aligned=aligned,
        both_ways=_lists_once(file, declaration, wanted) and {"source", "target"} <= set(names),
        unweighted=not said and all(len(row) < 3 for row in data),
    )


def _delimiter(lines: Sequence[str]) -> str:
    """A space stands for any run of blanks. Commas come last, since they may be decimal."""
    first = lines[0]
    if "\t" in first:
        return "\t" if all("\t" in line for line in lines) and not re.search(r"\d \d", first) else " "
    if re.fullmatch(r"[^\s,;]+ +[^\s,;]+( .*)?", first) and not re.search("[a-zA-Z].*[,;]", first):
        return " "
    return next((mark for mark in ";," if mark in first), " ")


def _named_by_header(rows: Sequence[Sequence[str]], wanted: Wanted) -> tuple[str, ...]:
    """The columns' names, if the first row is a header."""
    if not rows:
        return ()
    first, rest = rows[0], rows[1:]
    names = [next((key for key, known in _KNOWN_AS.items() if re.fullmatch(known, x, re.I)), x) for x in first]
    names = [
        own if name == "weight" and own in wanted.required else name for own, name in zip(first, names, strict=True)
    ]
    if {"source", "target"} <= set(names) and first[:2] != ["u", "v"]:  # those may well be two vertices
        return tuple(names)
    numeric = [at for at in range(len(first)) if rest and all(len(r) > at and _NUMBER.fullmatch(r[at]) for r in rest)]
    if numeric and not any(map(_NUMBER.fullmatch, first)) and (len(rest) > 2 or max(numeric) > 1):
        return ("source", "target", *names[2:])
    return ()


def _lists_once(file: DataFile, declaration: str, wanted: Wanted) -> bool:
    """Whether each edge has to be read in both directions, by what the file's first comment says of the graph."""
    if wanted.graph and re.match(r"%\s*bip\b", declaration):
        raise InputError(
            f"{file} is bipartite, so the same number in its two columns means two different vertices. "
            "Read it with one column as the record: --id source --element target."
        )
    if wanted.directed and re.match(r"(?i)#\s*undirected", declaration):
        warn(f"{file} says that it is undirected, and each line was read in one direction. Check that it lists both.")
    return wanted.directed and bool(re.match(r"%\s*sym\b", declaration))


def _note_unused(file: DataFile, names: Sequence[str], wanted: Wanted, said: bool) -> None:
    unused = [name for name in names if name and name != "time" and not has_column(wanted.columns, name)]
    if "weight" in wanted.required:
        if unused and "weight" not in names:
            warn(f"Each edge of {file} weighs 1. If one of {some(unused)} is its weight, name that with --weight.")
    elif unused and not wanted.numbers:
        column = f"column {unused[0]!r}" if said else "third column"
        warn(f"The {column} of {file} is not used. To use it, give --distance {unused[0]} or --value {unused[0]}.")


def _check_weights(file: DataFile, cells: Sequence[str]) -> None:
    if cells and all(re.match(_EPOCH, cell) for cell in cells):
        raise InputError(
            f"The third column of {file} looks like times ({cells[0]}), and would be read as weights. {_SAY_WHICH}"
        )
    if len(cells) < 3 or not all(re.fullmatch(r"\d+(\.\d+)?", cell) for cell in cells):
        return
    numbers = [float(cell) for cell in cells]
    rising = numbers == sorted(numbers) and len(set(numbers)) > 2 and numbers[-1] >= 100
    epochs = sum(bool(re.match(_EPOCH, cell)) for cell in cells) > len(cells) / 2
    if rising or epochs or all(re.fullmatch(_DATE, cell) for cell in cells):
        warn(f"The third column of {file} was read as weights, and looks like times. {_SAY_WHICH}")
