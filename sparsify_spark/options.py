"""Every option, once. The API's keywords, the command's flags and a config file's keys all come from here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Annotated, Any, TypedDict, get_type_hints

from sparsify_spark.errors import flag, refuse
from sparsify_spark.files.formats import FORMATS
from sparsify_spark.objectives import FAMILIES
from sparsify_spark.objectives.cuts import PENALTIES
from sparsify_spark.objectives.distances import METRICS

_ENGINES = ("auto", "spark", "arrow")
_OPTIMIZERS = ("lazy", "naive", "stochastic", "swaps", "local-search", "exact")

Names = str | Sequence[str]  # "a,b" or ["a", "b"]
Ids = str | Sequence[int | str]
Table = Any  # a path; a Spark, pandas, Polars or Arrow table; or a mapping from the first column to the second


@dataclass(frozen=True)
class Option:
    metavar: str
    help: str
    choices: Sequence[str] = ()
    above: float = -math.inf
    least: float = -math.inf
    below: float = math.inf
    most: float = math.inf
    path: bool = False  # in a config file, relative to that file
    kind: Any = None  # the annotated type

    def fault(self, name: str, value: Any) -> str | None:
        if self.kind in (int, float):
            number = isinstance(value, Integral if self.kind is int else Real) and not isinstance(value, bool)
            if number and self.above < value < self.below and self.least <= value <= self.most:
                return None
            limits = {"above": self.above, "at least": self.least, "below": self.below, "at most": self.most}
            allowed = " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if math.isfinite(limit))
            noun = "whole number" if self.kind is int else "number"
            return f"{flag(name)} is {value!r}. Give a {noun} {allowed}".strip() + "."
        if self.kind in (str, bool) and not isinstance(value, self.kind):
            return f"{flag(name)} is {value!r}. Give {'text' if self.kind is str else 'true or false'}."
        if self.kind in (Names, Ids) and not hasattr(value, "__iter__"):
            return f"{flag(name)} is {value!r}. Give a list, or names with commas between them."
        if self.choices and value not in self.choices:
            return f"{flag(name)} is {value!r}. Choose one of {', '.join(map(repr, self.choices))}."
        return None


class ShapeOptions(TypedDict, total=False):
    """Input shape"""

    id: Annotated[Names, Option("COLS", "the record's id; with one, the sample depends on the data and seed alone")]
    weight: Annotated[str, Option("COL", "the record's weight")]
    cap_column: Annotated[str, Option("COL", "budget-additive: the record's own budget")]
    items: Annotated[str, Option("COL", "list shape: the record's elements")]
    values: Annotated[str, Option("COL", "list shape: a value for each of those elements")]
    element: Annotated[str, Option("COL", "long shape: the element of a (record, element) row")]
    value: Annotated[str, Option("COL", "long shape: the pair's value")]
    distance: Annotated[str, Option("COL", "long shape: the pair's distance")]
    covers: Annotated[str, Option("COL", "with --element, a row for each element: the records that it covers")]
    value_columns: Annotated[
        Names, Option("COLS", "wide shape: a column of values for each element; KV*, or * for the rest")
    ]
    distance_columns: Annotated[Names, Option("COLS", "wide shape: the same with distances")]
    endpoints: Annotated[Names, Option("A,B", "edges shape: the two ends of an edge")]
    coords: Annotated[Names, Option("COLS", "points shape: the coordinate columns, or one of arrays or geometries")]


class TextOptions(TypedDict, total=False):
    """Text files and side files"""

    encoding: Annotated[str, Option("NAME", "the text's encoding, such as windows-1252")]
    decimal: Annotated[str, Option("MARK", "the decimal mark", (".", ","))]
    sheet: Annotated[str, Option("NAME", "the sheet of a workbook")]


class ReadingOptions(TextOptions, total=False):
    """Reading"""

    format: Annotated[str, Option("NAME", "the files' format, where their names do not show it", FORMATS)]
    table: Annotated[str, Option("NAME", "a catalog table to read in place of files")]
    where: Annotated[str, Option("SQL", "read only the rows that meet this condition")]
    skip_bad_rows: Annotated[bool, Option("", "count bad rows and go on, rather than stop at the first")]
    delimiter: Annotated[str, Option("CHAR", "what divides the fields of a row")]
    list_separator: Annotated[str, Option("CHAR", "what divides a list typed into one cell")]
    columns: Annotated[Names, Option("NAMES", "the column names of a file that has no header")]
    multiline: Annotated[bool, Option("", "quoted fields may hold line breaks, even far into a large file")]


class CodeOptions(TypedDict, total=False):
    """Your own objective"""

    objective: Annotated[Any, Option("MODULE:NAME", "the code of the objective that the sparsifier was built with")]


class ObjectiveOptions(TypedDict, total=False):
    """Objective"""

    objective: Annotated[Any, Option("NAME", f"{', '.join(FAMILIES)}, or package.module:Name")]
    radius: Annotated[float, Option("R", "the distance within which an element serves a record", least=0)]
    threshold: Annotated[float, Option("T", "coverage: the least value that counts; any above 0 by default")]
    repeats: Annotated[str, Option("HOW", "what a record's repeated element is worth; max by default", ("max", "sum"))]
    saturation: Annotated[
        float, Option("SHARE", "saturated-coverage: the share that sates a record (0.5)", above=0, most=1)
    ]
    cap: Annotated[float, Option("B", "budget-additive: every record's budget", above=0)]
    concave: Annotated[str, Option("NAME", "feature-based: the concave function, sqrt by default", ("sqrt", "log1p"))]
    top: Annotated[int, Option("Q", "top-sum: how many of a record's best elements count (2)", least=1)]
    penalty: Annotated[Any, Option("NAME", f"hypergraph-cut: {', '.join(PENALTIES)}; the first by default")]
    coefficient: Annotated[float, Option("C", "this objective's factor in a mixture (1)", above=0)]


class PointOptions(TypedDict, total=False):
    """Candidates, for the points shape"""

    candidates: Annotated[
        Table, Option("FILE", "the elements and their coordinates; without it, the records", path=True)
    ]
    candidate_id: Annotated[str, Option("COL", "the id column of the candidates")]
    candidate_coords: Annotated[Names, Option("COLS", "their coordinate columns, if not named as in --coords")]
    metric: Annotated[str, Option("NAME", "haversine takes latitude, longitude and gives metres", METRICS)]


class TermOptions(ShapeOptions, ReadingOptions, ObjectiveOptions, PointOptions, total=False):
    """One objective on one input."""


class MixtureOptions(TypedDict, total=False):
    """Mixture (more objectives go under [[terms]] in a config file)"""

    bonus: Annotated[Table, Option("FILE", "a plain value for each element: columns element, bonus", path=True)]
    terms: Annotated[Sequence[Mapping[str, Any]], Option("", "")]  # each: TermOptions, and perhaps an `input`


class MatroidOptions(TypedDict, total=False):
    """Limits on the set (when building, the sets to protect; without any, all sets)"""

    k: Annotated[int, Option("K", "at most this many elements", least=1)]
    groups: Annotated[Table, Option("FILE", "columns element, group and perhaps limit; groups may nest", path=True)]
    per_group: Annotated[int, Option("Q", "at most this many from a group that has no limit of its own", least=0)]
    forest: Annotated[Table, Option("FILE", "columns element, source, target: the set may hold no cycle", path=True)]
    independent: Annotated[Any, Option("MODULE:NAME", "your own matroid: a function from a list of ids to a bool")]


class ConstraintOptions(TypedDict, total=False):
    """More constraints"""

    require: Annotated[Ids, Option("A,B", "elements that must be in the set; they count toward -k")]
    exclude: Annotated[Ids, Option("A,B", "elements that must not be")]
    costs: Annotated[Table, Option("FILE", "columns element, cost", path=True)]
    budget: Annotated[float, Option("B", "the most that the set may cost", least=0)]
    share: Annotated[
        float,
        Option(
            "S", "pick the fewest, or with --costs the cheapest, that reach this share of the whole", above=0, most=1
        ),
    ]


class CutOptions(TypedDict, total=False):
    """Sides of a cut (without any, the global least cut)"""

    source: Annotated[Ids, Option("A,B", "vertices that must be in the set")]
    sink: Annotated[Ids, Option("A,B", "vertices that must not be")]
    side_costs: Annotated[Table, Option("FILE", "columns element, source_cost, sink_cost", path=True)]


class ThinningOptions(TypedDict, total=False):
    """A smaller sample"""

    epsilon: Annotated[float, Option("E", "the relative error allowed on any protected set", least=1e-9)]
    size: Annotated[int, Option("M", "keep about this many records, and report the ε that they give", least=1)]


class SamplingOptions(ThinningOptions, total=False):
    """Sampling (by default, --epsilon 0.1)"""

    delta: Annotated[float, Option("D", "the chance that the guarantee fails (0.01)", above=0, below=1)]
    kappa: Annotated[str | float, Option("RULE", "tight (the default), paper, or κ itself")]
    importance: Annotated[str, Option("HOW", "exact lists the sets, of at most 20 elements", ("auto", "exact"))]
    protect: Annotated[
        str, Option("SETS", "all, each within ε of its value; or best, within ε of the best's", ("auto", "all", "best"))
    ]
    batch: Annotated[str, Option("NAME", "a name that tells this input from an equal one in a later merge")]
    driver_limit_mb: Annotated[int, Option("MB", "refuse a sample that needs more memory than this (2048)", least=1)]


class SeedOptions(TypedDict, total=False):
    """Randomness"""

    seed: Annotated[int, Option("N", "the seed of every random choice (0)", least=0, below=2**63)]


class OutputOptions(TypedDict, total=False):
    """Output"""

    out: Annotated[Any, Option("DIR", "where to store the sparsifier", path=True)]
    overwrite: Annotated[bool, Option("", "replace an earlier output")]


class EngineOptions(TypedDict, total=False):
    """Where the passes run"""

    engine: Annotated[
        str, Option("NAME", "auto takes arrow, with no Java, for local files unless Spark is set up", _ENGINES)
    ]
    scratch: Annotated[Any, Option("DIR", "where the rows may be staged while the job lasts", path=True)]


class SolverOptions(TypedDict, total=False):
    """Selection"""

    optimizer: Annotated[str, Option("NAME", "swaps (lazy greedy, then swaps and restarts) by default", _OPTIMIZERS)]
    time_limit: Annotated[float, Option("SECONDS", "when local-search and exact give their best so far", above=0)]


class GoalOptions(TypedDict, total=False):
    """A tighter certificate"""

    target: Annotated[
        float, Option("R", "make more passes until the ratio, in distance if there is one, is R", above=0, most=1)
    ]
    max_passes: Annotated[int, Option("P", "but at most this many certifying passes in all (5)", least=1)]


class BuildOptions(
    TermOptions, MixtureOptions, MatroidOptions, SamplingOptions, SeedOptions, OutputOptions, EngineOptions, total=False
):
    """The keywords of `build`."""


class SelectOptions(
    MatroidOptions, ConstraintOptions, SolverOptions, SeedOptions, CodeOptions, TextOptions, total=False
):
    """The keywords of `select`."""


class MinimizeOptions(CutOptions, CodeOptions, TextOptions, total=False):
    """The keywords of `minimize`."""


class ReportOptions(SelectOptions, CutOptions, OutputOptions, total=False):
    """The keywords of `report`."""


class MergeOptions(OutputOptions, ThinningOptions, CodeOptions, total=False):
    """The keywords of `merge`."""


class InputOptions(TermOptions, MixtureOptions, EngineOptions, total=False):
    """How to read the full data again."""


class CheckOptions(TermOptions, EngineOptions, total=False):
    """The keywords of `check_objective`."""


class CertifyOptions(InputOptions, MatroidOptions, ConstraintOptions, CutOptions, GoalOptions, total=False):
    """The keywords of `certify`."""


class RunOptions(BuildOptions, ConstraintOptions, CutOptions, SolverOptions, GoalOptions, total=False):
    """The keywords of `run`."""


def described(*groups: type) -> dict[str, Option]:
    """The options of these groups, by name."""
    hints = (item for group in groups for item in get_type_hints(group, include_extras=True).items())
    return {name: replace(hint.__metadata__[0], kind=hint.__origin__) for name, hint in hints}


def checked(options: Mapping[str, Any], *groups: type) -> dict[str, Any]:
    """The options that are not None. All their faults come in one error."""
    known = described(*groups)
    given = {name: value for name, value in options.items() if value is not None}
    faults = []
    for name, value in given.items():
        if name not in known:
            near = get_close_matches(name, known, n=1)
            faults.append(f"{name!r} is not an option here. " + (f"Did you mean {near[0]!r}?" if near else "Drop it."))
        elif fault := known[name].fault(name, value):
            faults.append(fault)
    refuse(faults)
    return {
        name: known[name].kind(value) if known[name].kind in (int, float) else value for name, value in given.items()
    }


def within(options: Mapping[str, Any], *groups: type) -> dict[str, Any]:
    """The options that belong to these groups."""
    known = described(*groups)
    return {name: value for name, value in options.items() if name in known}
