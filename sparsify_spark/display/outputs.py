"""`export` and `report`: a selection for other programs, and for people."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from sparsify_spark.answers.describing import inspection
from sparsify_spark.answers.result import Result
from sparsify_spark.api.minimizing import minimize
from sparsify_spark.api.selecting import select
from sparsify_spark.api.sparsifier import Sparsifier, opened, sample_of
from sparsify_spark.display.exports import exporter
from sparsify_spark.errors import InputError
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.location import Location, PathLike
from sparsify_spark.files.text import read_text
from sparsify_spark.options import (
    ConstraintOptions,
    CutOptions,
    MatroidOptions,
    MinimizeOptions,
    ReportOptions,
    SelectOptions,
    SolverOptions,
    checked,
    within,
)
from sparsify_spark.sparsifier.sample import Sample

if TYPE_CHECKING:
    from typing_extensions import Unpack

_DEFAULT_K = 10


def export(sparsifier: Sparsifier | PathLike, result: Result, out: PathLike, *, overwrite: bool = False) -> None:
    """Write a result's set to a .csv, .parquet or .geojson file."""
    file = new_file(out, overwrite)
    sample = sample_of(sparsifier)
    _write(file, exporter(file.name, sample.terms[0])(sample, result))


def report(
    sparsifier: Sparsifier | PathLike, result: Result | PathLike | None = None, **options: Unpack[ReportOptions]
) -> Result:
    """Write one self-contained HTML page to `out`, and return the result that it shows.

    That is `result` (or the file of a command's JSON); else the answer to the options given here; else the answer that
    `run` stored with the sparsifier; else a selection or the global least cut.
    """
    from sparsify_spark.display.page import render

    given = checked(options, ReportOptions)
    if "out" not in given:
        raise InputError("No output is given. Add --out FILE.html.")
    file = new_file(given["out"], given.get("overwrite", False))
    with opened(sparsifier, given.get("objective")) as sample:
        if result is None:
            result = _answer(sample, given)
        elif not isinstance(result, Result):
            result = _restored(sample, _json_of(result))
    members = sample.summary.ground.indices(result.selected or [], "The result")
    _write(file, render(sample, members, result).encode())
    return result


def _answer(sample: Sample, given: Mapping[str, Any]) -> Result:
    asked = within(given, MatroidOptions, ConstraintOptions, SolverOptions, CutOptions)
    if sample.answer and (not asked or asked == {"k": sample.k}):
        return _restored(sample, sample.answer)
    if within(given, CutOptions) or not (sample.monotone or asked):
        return minimize(Sparsifier(sample), **within(given, MinimizeOptions))
    default: dict[str, Any] = {} if asked or sample.k else {"k": min(_DEFAULT_K, sample.n)}
    return select(Sparsifier(sample), **within(given, SelectOptions), **default)


def _restored(sample: Sample, stored: Mapping[str, Any]) -> Result:
    facts = inspection(sample)
    if (stored.get("kappa"), stored.get("sparsifier_size")) != (facts.kappa, facts.sparsifier_size):
        raise InputError("The result is not from this sparsifier. Give the JSON of a command that ran on it.")
    known = {field.name for field in fields(Result)} - {"records_path"}
    return replace(facts, **{key: value for key, value in stored.items() if key in known})


def _json_of(path: PathLike) -> dict[str, Any]:
    try:
        return dict(json.loads(read_text(DataFile.at(path), limit=1 << 28).text))
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(f"--result {path} is not JSON. Give what a command printed with --json.") from None


def new_file(path: PathLike, overwrite: bool) -> Location:
    file = Location.of(path)
    if file.is_folder():
        raise InputError(f"The output {file} is a folder. Name a file.")
    if file.exists() and not overwrite:
        raise InputError(f"The output {file} exists. Add --overwrite to replace it, or name another.")
    return file


def _write(file: Location, data: bytes) -> None:
    try:
        if file.local:
            file.system.create_dir(file.parent.path)
        file.write(data)
    except OSError as error:
        raise InputError(f"The output {file} cannot be written: {error}. Name another.") from None
