"""A result as a person reads it in a terminal."""

from __future__ import annotations

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sparsify_spark.answers.result import Result
from sparsify_spark.display.facts import facts_of
from sparsify_spark.display.picks import pick_columns

_MOST_ROWS = 60


def printable(text: object) -> str:
    """Users' text with its control characters spelled out, so that it cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in str(text))


def show(result: Result) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    if result.selected is not None:
        console.print(_selection(result))
    lines = facts_of(result)
    if result.records_path:
        lines.append(("Stored in", result.records_path.rpartition("/")[0]))
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="bold", no_wrap=True)
    facts.add_column(overflow="fold")
    for name, text in lines:
        facts.add_row(name, Text(printable(text)))
    console.print(facts)


def _selection(result: Result) -> Table | Text:
    selected = [printable(element) for element in result.selected or []]
    rest = f"and {len(selected) - _MOST_ROWS:,} more; --json lists them all" if len(selected) > _MOST_ROWS else ""
    if result.gains is None and not result.served:
        return Text(f"Set of {len(selected):,}: {', '.join(selected[:_MOST_ROWS])} {rest}\n")
    table = Table(box=box.SIMPLE_HEAD, caption=rest or None, pad_edge=False)
    table.add_column("#", justify="right")
    table.add_column("element", overflow="fold")
    columns = pick_columns(result, result.gains or [], _MOST_ROWS)
    for heading in columns:
        table.add_column(heading, justify="right")
    for rank, (element, *figures) in enumerate(zip(selected, *columns.values(), strict=False), start=1):
        table.add_row(str(rank), Text(element), *figures)
    return table
