"""The stored format: a JSON manifest and Parquet parts. docs/format.md describes it."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sparsify_spark.columns import to_numpy
from sparsify_spark.elements import GroundSet
from sparsify_spark.errors import InputError
from sparsify_spark.files.location import Location
from sparsify_spark.objectives import stored_family
from sparsify_spark.objectives.cuts import HypergraphCut, Tabulated
from sparsify_spark.objectives.distances import Candidates
from sparsify_spark.objectives.reach import SPREAD, ReachFirst
from sparsify_spark.records.shape import Shape
from sparsify_spark.records.term import Term
from sparsify_spark.sparsifier import folder as folders
from sparsify_spark.sparsifier.rows import SCHEMA, point_lists, points_in
from sparsify_spark.sparsifier.sample import Batch, Sample
from sparsify_spark.sparsifier.summary import Dropped, Method, Pool, Reach, Summary

FORMAT_VERSIONS = (1, 2)  # 2 is only for what a release that reads 1 would misread
_NEWER_KEYS = {"serves", "threshold", "repeats", "covers", "value_columns", "distance_columns"}
_NEWER_FORMATS = {"npy", "metis", "mtx"}
_REPETITIVE = ["term", "elements.list.element"]  # trying a dictionary on any other column only takes time


def save(sample: Sample, folder: Location, overwrite: bool) -> Sample:
    summary = sample.summary
    tables = {"records": sample.rows, "elements": pa.table({"element": _ids(summary.ground), "total": summary.totals})}
    if summary.bonus is not None:
        tables["elements"] = tables["elements"].append_column("bonus", pa.array(summary.bonus))
    if summary.table is not None:
        tables["table"] = pa.table({"value": summary.table})
    if sample.spare is not None:
        tables["spare"] = sample.spare
    for index, term in enumerate(sample.terms):
        if term.candidates:
            points = point_lists(term.candidates.coordinates)
            tables[f"candidates{index}"] = pa.table({"element": _ids(term.candidates.ground), "point": points})
        if isinstance(term.family, HypergraphCut) and isinstance(term.family.penalty, Tabulated):
            tables[f"penalty{index}"] = pa.table({"value": term.family.penalty.flat})
    parts = folders.publish(folder, _manifest(sample), {role: _bytes(t) for role, t in tables.items()}, overwrite)
    return replace(sample, records_path=str(folder / parts["records"]["file"]))


def load(folder: Location) -> Sample:
    """Open a sparsifier. If a writer replaces it under our hands, open the new one."""
    try:
        manifest = folders.read_manifest(folder)
        while True:
            try:
                return _sample(folder, manifest)
            except InputError:
                earlier, manifest = manifest, folders.read_manifest(folder)
                if manifest == earlier:
                    raise
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{folder / folders.MANIFEST} is damaged ({error!r}). Build or copy it again.") from None


def _version(sample: Sample) -> int:
    summary, keys = (
        sample.summary,
        {key for term in sample.terms for key in (*term.definition(), *term.shape.options())},
    )
    formats = {reading.get("format") for reading in sample.reading}
    return 2 if summary.floor or summary.pool or keys & _NEWER_KEYS or formats & _NEWER_FORMATS else 1


def _manifest(sample: Sample) -> dict[str, Any]:
    family = sample.terms[0].family
    reach = asdict(family) if isinstance(family, ReachFirst) else None
    return {
        "format_version": _version(sample),
        "records": sample.summary.records,
        "useful_records": sample.summary.useful,
        "elements": sample.n,
        "sparsifier_size": len(sample.rows),
        "kappa": sample.kappa,
        "epsilon": sample.guarantee.epsilon,
        "delta": sample.delta,
        "k": sample.k,
        "seed": sample.seed,
        "importance": sample.summary.method.value,
        "worst_singleton_error": sample.worst_error,
        "skipped_rows": sum(batch.skipped_rows for batch in sample.batches),
        "terms": [
            {"definition": term.definition(), "shape": term.shape.options(), "reading": reading}
            for term, reading in zip(sample.terms, sample.reading, strict=True)
        ],
        "batches": [asdict(batch) for batch in sample.batches],
        "decimal_elements": sample.summary.ground.decimals,
        "reach": reach,
        "spare": asdict(sample.summary.reach) if sample.summary.reach else None,
        "floor": sample.summary.floor,
        "dropped": sample.summary.dropped and asdict(sample.summary.dropped),
        "pool": sample.summary.pool and asdict(sample.summary.pool),
        "witnesses": sample.witnesses,
        "engine": sample.engine,
        "passes": sample.passes,
        "data_path": sample.data_path,
        "answer": sample.answer,
    }


def _sample(folder: Location, manifest: dict[str, Any]) -> Sample:
    if manifest["format_version"] not in FORMAT_VERSIONS:
        raise InputError(
            f"{folder} has format_version {manifest['format_version']!r}, and this release reads 1 and 2. "
            "Upgrade sparsify-spark."
        )
    tables = {
        role: pq.ParquetFile(pa.BufferReader(folders.read_part(folder, part))).read()
        for role, part in manifest["parts"].items()
    }
    dropped, pool = manifest.get("dropped"), manifest.get("pool") and Pool(**manifest["pool"])
    partial = bool(dropped or (pool and pool.among > manifest["elements"]))
    summary = Summary(
        ground=replace(_ground(tables["elements"]), decimals=manifest.get("decimal_elements", False), partial=partial),
        pool=pool,
        floor=manifest.get("floor", 0.0),
        dropped=dropped and Dropped(**dropped),
        totals=to_numpy(tables["elements"]["total"]),
        records=manifest["records"],
        useful=manifest["useful_records"],
        bonus=to_numpy(tables["elements"]["bonus"]) if "bonus" in tables["elements"].column_names else None,
        method=Method(manifest["importance"]),
        table=to_numpy(tables["table"]["value"]) if "table" in tables else None,
    )
    if spare := manifest.get("spare"):
        summary = replace(summary, reach=Reach(ReachFirst(**spare["family"]), spare["useful"]))
    terms = tuple(_term(term, i, tables) for i, term in enumerate(manifest["terms"]))
    if manifest.get("reach"):
        terms, summary = (replace(terms[0], family=ReachFirst(**manifest["reach"])),), replace(summary, spread=SPREAD)
    sample = Sample(
        terms=terms,
        summary=summary,
        rows=_rows(tables["records"]),
        spare=_rows(tables["spare"]) if spare else None,
        kappa=float(manifest["kappa"]),
        delta=float(manifest["delta"]),
        k=manifest["k"],
        seed=manifest["seed"],
        batches=tuple(Batch(**batch) for batch in manifest["batches"]),
        reading=tuple(term["reading"] for term in manifest["terms"]),
        engine=manifest.get("engine"),
        passes=manifest.get("passes"),
        data_path=manifest.get("data_path"),
        witnesses=manifest.get("witnesses", {}),
        answer=manifest.get("answer"),
        worst_error=manifest["worst_singleton_error"],
        records_path=str(folder / manifest["parts"]["records"]["file"]),
    )
    if manifest["format_version"] > _version(sample):
        raise InputError(f"{folder} has format_version 2 and is none that this release wrote. Build it again.")
    return sample


def _rows(table: pa.Table) -> pa.Table:
    return table.cast(SCHEMA.set(0, table.schema.field("id")))


def _term(stored: dict[str, Any], index: int, tables: dict[str, pa.Table]) -> Term:
    definition, table = stored["definition"], tables.get(f"candidates{index}")
    if penalty := tables.get(f"penalty{index}"):
        definition = definition | {"penalty": Tabulated(to_numpy(penalty["value"]))}
    candidates = None if table is None else Candidates(_ground(table), points_in(table), definition["metric"])
    shape = Shape.of(stored["shape"])
    radius, repeats = definition.get("radius"), definition.get("repeats")
    return Term(stored_family(definition), shape, radius, definition["coefficient"], candidates, repeats)


def _ids(ground: GroundSet) -> pa.Array:
    return pa.array(ground.ids(range(len(ground))), pa.int64() if ground.integers else pa.string())


def _ground(table: pa.Table) -> GroundSet:
    ids = table["element"]
    return GroundSet(tuple(map(str, ids.to_pylist())), integers=pa.types.is_integer(ids.type))


def _bytes(table: pa.Table) -> memoryview:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", use_dictionary=_REPETITIVE, store_schema=False)
    return memoryview(sink.getvalue())
