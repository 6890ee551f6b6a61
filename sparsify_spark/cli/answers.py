"""The commands that end in a set, and the files that they can write it to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypedDict

import sparsify_spark as api
from sparsify_spark import options as o
from sparsify_spark.errors import InputError
from sparsify_spark.files.formats import layout_of
from sparsify_spark.files.location import Location
from sparsify_spark.files.side import read_partition, read_side
from sparsify_spark.options import Option, within
from sparsify_spark.progress import step


class SetOptions(TypedDict, total=False):
    """The set"""

    set: Annotated[o.Ids, Option("A,B", "its elements; quote one that holds a comma, as in CSV")]
    set_file: Annotated[str, Option("FILE", "or a table of them, with a column `element`", path=True)]
    partition: Annotated[str, Option("FILE", "or an hMETIS partition: line i is 1 if vertex i is in", path=True)]


class ExportOptions(TypedDict, total=False):
    """The answer as a file"""

    export: Annotated[str, Option("FILE", "write the set to a .csv, .parquet or .geojson file", path=True)]


class OverwriteOptions(TypedDict, total=False):
    """Output"""

    overwrite: Annotated[bool, Option("", "replace an earlier export")]


class AssignOptions(TypedDict, total=False):
    """The answer for each record"""

    assignments: Annotated[str, Option("DIR", "a new folder where Spark writes each record's element", path=True)]


@dataclass(frozen=True)
class Call:
    folder: str
    inputs: list[str] | None
    options: dict[str, Any]
    spark: Any  # starts Spark when it is called


Answer = tuple[api.Sparsifier, api.Result]


def members(call: Call) -> o.Ids:
    given = within(call.options, SetOptions)
    if len(given) != 1:
        raise InputError("Give the set in one way: --set A,B,C, or --set-file, or --partition.")
    if "set_file" in given:
        return read_side(given["set_file"], ["element"], "--set-file", layout_of(call.options)).labels("element")
    return given["set"] if "set" in given else read_partition(given["partition"])


def with_outputs(solve: Callable[[Call], Answer]) -> Callable[[Call], api.Result]:
    """Refuse an output that cannot be written before the work, and write it after."""

    def command(call: Call) -> api.Result:
        from sparsify_spark.api.outputs import new_file
        from sparsify_spark.display.exports import exporter

        export, folder = call.options.get("export"), call.options.get("assignments")
        overwrite = call.options.get("overwrite", False)
        if export:
            exporter(new_file(export, overwrite).name)
        if folder and Location.of(folder).exists():
            raise InputError(f"--assignments {folder} exists, and is never replaced. Name a new folder.")
        sparsifier, result = solve(call)
        if export:
            api.export(sparsifier, result, export, overwrite=overwrite)
        if folder:
            _write_assignments(call, sparsifier, result, Location.of(folder))
        return result

    return command


def _write_assignments(call: Call, sparsifier: api.Sparsifier, result: api.Result, folder: Location) -> None:
    from sparsify_spark.inputs.faults import unwrapping
    from sparsify_spark.inputs.table import spark_path

    options = within(call.options, o.InputOptions)
    with unwrapping(), step("Assigning the records"):
        frame = api.assign(sparsifier, call.inputs, result.selected or [], spark=call.spark, **options)
        frame.write.parquet(spark_path(folder, literal=False))


@with_outputs
def run(call: Call) -> Answer:
    from sparsify_spark.api.building import solved

    options = call.options
    if "assignments" in options and str(options.get("objective")) in ("cut", "directed-cut", "hypergraph-cut"):
        raise InputError("Records are assigned to the elements of a selection, not to a cut. Leave --assignments out.")
    if options.get("export", "").lower().endswith(".geojson") and not {"coords", "terms"} & options.keys():
        raise InputError("GeoJSON needs places, and this input has no --coords. Export to .csv or .parquet instead.")
    return solved(call.inputs, call.spark, within(call.options, o.RunOptions))


@with_outputs
def select(call: Call) -> Answer:
    sparsifier = api.load(call.folder)
    return sparsifier, api.select(sparsifier, **within(call.options, o.SelectOptions))


@with_outputs
def minimize(call: Call) -> Answer:
    sparsifier = api.load(call.folder)
    return sparsifier, api.minimize(sparsifier, **within(call.options, o.MinimizeOptions))


@with_outputs
def certify(call: Call) -> Answer:
    sparsifier, options = api.load(call.folder), within(call.options, o.CertifyOptions)
    return sparsifier, api.certify(sparsifier, call.inputs, members(call), spark=call.spark, **options)
