"""The commands that end in a set, and the files that they can write it to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypedDict

import sparsify_spark as api
from sparsify_spark import options as o
from sparsify_spark.api.assigning import check_assignable, write_assignments
from sparsify_spark.api.building import Run
from sparsify_spark.api.sparsifier import sample_of
from sparsify_spark.display.exports import exporter
from sparsify_spark.display.outputs import new_file
from sparsify_spark.errors import InputError
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.location import Location
from sparsify_spark.files.parts import Wanted
from sparsify_spark.files.readers.hmetis import read_partition
from sparsify_spark.options import Option, within
from sparsify_spark.records.side import read_side
from sparsify_spark.records.term import Term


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

    assignments: Annotated[str, Option("DIR", "a new folder for each record's element, as Parquet", path=True)]


@dataclass(frozen=True)
class Call:
    folder: str
    inputs: list[str] | None
    options: dict[str, Any]
    spark: Any  # starts Spark when it is called


def members(call: Call) -> o.Ids:
    given = within(call.options, SetOptions)
    if len(given) != 1:
        raise InputError("Give the set in one way: --set A,B,C, or --set-file, or --partition.")
    if "set_file" in given:
        return read_side(given["set_file"], Wanted(("element",)), "--set-file", Layout.of(call.options)).labels(
            "element"
        )
    return given["set"] if "set" in given else read_partition(given["partition"])


def run(call: Call) -> api.Result:
    job = Run.of(call.inputs, call.spark, within(call.options, o.RunOptions))
    _check_outputs(call, job.build.inputs.terms)
    return _written(call, *job.solve())


def select(call: Call) -> api.Result:
    sparsifier = _loaded(call)
    return _written(call, sparsifier, api.select(sparsifier, **within(call.options, o.SelectOptions)))


def minimize(call: Call) -> api.Result:
    sparsifier = _loaded(call)
    return _written(call, sparsifier, api.minimize(sparsifier, **within(call.options, o.MinimizeOptions)))


def certify(call: Call) -> api.Result:
    sparsifier, options = _loaded(call), within(call.options, o.CertifyOptions)
    return _written(call, sparsifier, api.certify(sparsifier, call.inputs, members(call), spark=call.spark, **options))


def _loaded(call: Call) -> api.Sparsifier:
    sparsifier = api.load(call.folder)
    _check_outputs(call, sample_of(sparsifier).terms)
    return sparsifier


def _check_outputs(call: Call, terms: Sequence[Term]) -> None:
    """Refuse, before the work, an output that could not be written after it."""
    if export := call.options.get("export"):
        exporter(Location.of(export).name, terms[0])
        new_file(export, call.options.get("overwrite", False))
    if folder := call.options.get("assignments"):
        check_assignable(terms)
        if Location.of(folder).exists():
            raise InputError(f"--assignments {folder} exists, and is never replaced. Name a new folder.")


def _written(call: Call, sparsifier: api.Sparsifier, result: api.Result) -> api.Result:
    if export := call.options.get("export"):
        api.export(sparsifier, result, export, overwrite=call.options.get("overwrite", False))
    if folder := call.options.get("assignments"):
        options = within(call.options, o.InputOptions)
        write_assignments(sparsifier, call.inputs, result.selected or [], Location.of(folder), call.spark, options)
    return result
