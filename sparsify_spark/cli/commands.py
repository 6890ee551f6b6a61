"""Each command: its words, its options and the API call behind it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypedDict

import sparsify_spark as api
from sparsify_spark import options as o
from sparsify_spark.cli import answers
from sparsify_spark.cli.answers import AssignOptions, Call, ExportOptions, OverwriteOptions, SetOptions
from sparsify_spark.errors import InputError
from sparsify_spark.options import Option, within


class PageOptions(TypedDict, total=False):
    """The page"""

    out: Annotated[str, Option("FILE.html", "where to write it", path=True)]
    overwrite: Annotated[bool, Option("", "replace an earlier page")]
    result: Annotated[
        str, Option("FILE.json", "show what a command printed with --json, not what `run` stored", path=True)
    ]


class SparkOptions(TypedDict, total=False):
    """Spark (spark-submit's own settings are left as they are)"""

    master: Annotated[str, Option("URL", "the master to start on (local[*])")]
    remote: Annotated[str, Option("URL", "a Spark Connect server, such as sc://localhost")]


@dataclass(frozen=True)
class Command:
    summary: str
    example: str
    groups: tuple[type, ...]
    call: Callable[[Call], api.Result]
    folder: bool = True  # its first argument is a sparsifier
    inputs: str | None = None  # what its other arguments are
    flags_only: tuple[str, ...] = ()  # in a config file these keys are meant for other commands
    start: str | None = None  # what a newcomer reads first,
    first: tuple[str, ...] = ()  # and the options that follow it


def _stored(call: Call) -> None:
    if "out" not in call.options:
        raise InputError("No output is given. Add --out DIR.")


def _build(call: Call) -> api.Result:
    _stored(call)
    return api.inspect(api.build(call.inputs, spark=call.spark, **within(call.options, o.BuildOptions)))


def _merge(call: Call) -> api.Result:
    _stored(call)
    return api.inspect(api.merge(call.inputs or [], **call.options))


def _report(call: Call) -> api.Result:
    return api.report(call.folder, call.options.get("result"), **within(call.options, o.ReportOptions))


_TERM = (o.ObjectiveOptions, o.ShapeOptions, o.PointOptions, o.MixtureOptions, o.ReadingOptions)
_BUILD = (o.OutputOptions, *_TERM, o.MatroidOptions, o.SamplingOptions, o.SeedOptions)
_SELECT = (o.MatroidOptions, o.ConstraintOptions, o.SolverOptions, o.SeedOptions)
_EXPORT = (ExportOptions, OverwriteOptions)
_ENGINE = (o.EngineOptions, SparkOptions)
_FILES = "files, folders or globs"
_START = """\
Give --objective, -k, and the options that say what a row is:
  a basket or a list         --items COL
  a (record, element) pair   --id COL --element COL [--value COL | --distance COL]
  a column for each element  --value-columns '*' or --distance-columns '*'
  a row for each element     --element COL --covers COL
  a point                    --coords A,B --metric NAME [--candidates FILE --candidate-id COL]
  an edge                    --endpoints A,B
Use coverage to reach the most, and facility-location for the shortest trips.
The options after these few are for later, and an example is at the end."""

COMMANDS = {
    "run": Command(
        "Build a sparsifier, solve on it, and certify the answer on the full data.",
        "run data/trips.csv --objective facility-location --coords lat,lon --metric haversine \\\n"
        "      --candidates data/sites.csv --candidate-id site -k 3 --out out/trips",
        (
            *_BUILD,
            o.ConstraintOptions,
            o.SolverOptions,
            o.GoalOptions,
            o.CutOptions,
            ExportOptions,
            AssignOptions,
            *_ENGINE,
        ),
        answers.run,
        folder=False,
        inputs=_FILES,
        start=_START,
        first=("objective", "k", "id", "weight", "out"),
    ),
    "build": Command(
        "Reduce the records to a sparsifier, in two passes.",
        "build data/baskets.dat --objective coverage -k 5 --out out/baskets",
        (*_BUILD, *_ENGINE),
        _build,
        folder=False,
        inputs=_FILES,
        start=_START,
        first=("objective", "k", "id", "weight", "out"),
    ),
    "select": Command(
        "Pick the best set on a sparsifier.",
        "select out/baskets -k 3",
        (*_SELECT, *_EXPORT, o.CodeOptions, o.TextOptions),
        answers.select,
    ),
    "certify": Command(
        "Find a set's exact value, and a bound on the best set, in one pass.",
        "certify out/baskets data/baskets.dat --set milk,bread,coffee",
        (
            SetOptions,
            o.MatroidOptions,
            o.ConstraintOptions,
            o.GoalOptions,
            o.CutOptions,
            *_TERM,
            AssignOptions,
            *_ENGINE,
        ),
        answers.certify,
        inputs=f"{_FILES}, read as the build read them unless the options say otherwise",
    ),
    "evaluate": Command(
        "Estimate a set's value on a sparsifier.",
        "evaluate out/baskets --set milk,bread",
        (SetOptions, o.CodeOptions),
        lambda call: api.evaluate(call.folder, answers.members(call), objective=call.options.get("objective")),
    ),
    "minimize": Command(
        "Find the least cut of a sparsifier.",
        "build data/contacts.edges --objective cut --out out/contacts\n"
        "  sparsify-spark minimize out/contacts --source 1,2 --sink 7",
        (o.CutOptions, *_EXPORT, o.CodeOptions, o.TextOptions),
        answers.minimize,
    ),
    "merge": Command(
        "Make one sparsifier from those of several batches.",
        "build data/baskets.dat --objective coverage --batch monday --out out/monday\n"
        "  sparsify-spark build data/baskets.dat --objective coverage --batch tuesday --out out/tuesday\n"
        "  sparsify-spark merge out/monday out/tuesday --out out/week",
        (o.OutputOptions, o.ThinningOptions, o.CodeOptions),
        _merge,
        folder=False,
        inputs="the folders of the sparsifiers",
        flags_only=("inputs", "epsilon", "size"),
    ),
    "inspect": Command(
        "Show what a sparsifier holds and guarantees.",
        "inspect out/baskets",
        (),
        lambda call: api.inspect(call.folder),
    ),
    "report": Command(
        "Write one HTML page about a sparsifier and its answer.",
        "report out/trips --out out/trips.html",
        (PageOptions, *_SELECT, o.CutOptions, o.CodeOptions, o.TextOptions),
        _report,
        flags_only=("out",),
    ),
}
