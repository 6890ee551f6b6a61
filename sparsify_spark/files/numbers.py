"""Numbers written as text."""

from __future__ import annotations

import math
from contextlib import suppress
from enum import Enum

import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array
from sparsify_spark.columns import holds, matches
from sparsify_spark.errors import InputError
from sparsify_spark.files.names import BLANKS

_SPACES = " \u00a0\u202f\u2009'\u2019"  # these too may stand between the thousands
_MINUSES = "\u2212\u2013"
_SIGN = f"[-+{_MINUSES}]?"
_EXPONENT = rf"([eE]{_SIGN}\d+)?"
_PLAIN = rf"^[-+]?(\d+\.?\d*|\.\d+){_EXPONENT}$"
_COMMA_NUMBER = rf"^{_SIGN}([1-9]\d{{0,2}}([.{_SPACES}]\d{{3}})+|\d*)(,\d*)?{_EXPONENT}$"
_POINT_NUMBER = rf"^{_SIGN}([1-9]\d{{0,2}}([,{_SPACES}]\d{{3}})+|\d*)(\.\d*)?{_EXPONENT}$"
_GROUPED_BY_COMMAS = rf"^{_SIGN}[1-9]\d{{0,2}}(,\d{{3}})+$"
_GROUPED_BY_POINTS = rf"^{_SIGN}[1-9]\d{{0,2}}(\.\d{{3}})+$"


class Mark(Enum):
    """What starts a column's decimals. Where its first cells do not show that, later ones may leave no doubt."""

    COMMA = "comma"
    POINT = "point, with commas between the thousands"
    UNSEEN = "unseen, or a point alone"  # so 1,250 is in doubt
    UNSEEN_ABROAD = "unseen, in a file whose delimiter goes with decimal commas"  # so 1.250 is in doubt too


def find_mark(cells: pa.Array, delimiter: str, stated: str | None, column: str) -> Mark:
    """Where the cells allow both readings, the user must say."""
    commas = _with(cells, ",")
    commas = commas.filter(matches(commas, _COMMA_NUMBER))
    points = _with(cells, ".")
    points = points.filter(pc.invert(pc.match_substring(points, ",")))
    grouped = bool(matches(points, _GROUPED_BY_POINTS).all())
    if stated:  # one flag serves several files, so it gives way to a file that plainly has decimal points
        if stated == ".":
            return Mark.POINT
        return Mark.COMMA if len(commas) or not len(points) or (grouped and delimiter != ",") else Mark.UNSEEN
    if len(commas) and (delimiter == ";" or not matches(commas, _GROUPED_BY_COMMAS).all()):
        return Mark.COMMA
    abroad = delimiter == ";" or (delimiter != "," and matches(cells, r"^\d+$").any())
    if len(commas) and not len(points):
        raise _in_doubt(commas, column)
    if len(points) and not len(commas) and abroad and grouped:
        raise _in_doubt(points, column)
    if holds(cells, ","):
        return Mark.POINT
    return Mark.UNSEEN if delimiter == "," or holds(cells, ".") else Mark.UNSEEN_ABROAD


def could_be_numbers(cells: pa.Array) -> Array:
    """Under either decimal mark."""
    return matches(cells, r"\d") & (matches(cells, _COMMA_NUMBER) | matches(cells, _POINT_NUMBER))


def parse_numbers(cells: pa.Array, mark: Mark = Mark.UNSEEN) -> pa.Array:
    """Null where a cell is no number, or could be two."""
    doubtful_points = mark in (Mark.COMMA, Mark.UNSEEN_ABROAD) and holds(cells, ".")
    if not doubtful_points and not holds(cells, ","):
        with suppress(pa.ArrowInvalid):
            return cells.cast(pa.float64())
    cells = pc.utf8_trim(cells, BLANKS)
    infinite = matches(cells, r"(?i)^\+?(inf|infinity|∞)$")
    if mark is Mark.COMMA:
        sound = matches(cells, _COMMA_NUMBER)
        cells = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
    else:
        sound = matches(cells, _POINT_NUMBER)
        if mark is not Mark.POINT:
            sound &= ~matches(cells, _GROUPED_BY_COMMAS)
        if mark is Mark.UNSEEN_ABROAD:
            sound &= ~matches(cells, _GROUPED_BY_POINTS)
    if holds(cells, "," + _SPACES + _MINUSES):
        cells = pc.replace_substring_regex(cells, f"[,{_SPACES}]", "")
        cells = pc.replace_substring_regex(cells, f"[{_MINUSES}]", "-")
    return pc.if_else(infinite, math.inf, pc.if_else(sound & matches(cells, _PLAIN), cells, None).cast(pa.float64()))


def _with(cells: pa.Array, character: str) -> pa.Array:
    return cells.filter(pc.match_substring(cells, character))


def _in_doubt(cells: pa.Array, column: str) -> InputError:
    return InputError(
        f"In {column}, {cells[0].as_py()!r} could have a decimal mark or a thousands separator. "
        "Set --decimal . or --decimal , to say which mark starts the decimals."
    )
