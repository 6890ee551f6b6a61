"""Which format a file is in."""

from __future__ import annotations

from collections.abc import Sequence

from sparsify_spark.errors import InputError, some
from sparsify_spark.files.listing import COMPRESSIONS, DataFile

COLUMNAR = ("parquet", "orc")
EDGE_FORMATS = ("edges", "metis", "mtx")
LINE_FORMATS = ("baskets", "hmetis", *EDGE_FORMATS)  # they have no header, so their columns have fixed names
FORMATS = (*COLUMNAR, "csv", "tsv", "json", "jsonl", "geojson", "xlsx", "npy", *LINE_FORMATS)
_SUFFIXES = {name: name for name in ("parquet", "orc", "csv", "json", "xlsx", "npy", "baskets", *EDGE_FORMATS)}
_SUFFIXES |= {"pq": "parquet", "tsv": "csv", "jsonl": "json", "ndjson": "json", "dat": "baskets", "hgr": "hmetis"}
_SUFFIXES |= {"geojson": "json", "geojsonl": "json", "geoparquet": "parquet", "graph": "metis"}
_MAGIC = {b"PAR1": "parquet", b"ORC": "orc", b"\x93NUMPY": "npy"}


def format_by_name(name: str) -> str | None:
    for suffix in COMPRESSIONS:
        name = name.removesuffix(suffix)
    return _SUFFIXES.get(name.rpartition(".")[2].lower(), "edges" if name.startswith("out.") else None)


def format_of(files: Sequence[DataFile]) -> str:
    """What the names show, or else the first file's bytes. Any other file is taken as CSV."""
    named = {format_by_name(file.location.name): file.location.name for file in files}
    if len(named) > 1:
        raise InputError(f"The input mixes formats, as in {some(named.values())}. Give a glob, or set --format.")
    if "metis" in named and b"," in files[0].head(4096).lstrip().partition(b"\n")[0].partition(b"%")[0]:
        return "csv"  # .graph is no ending of METIS's alone
    return next(iter(named)) or _format_by_content(files[0]) or "csv"


def _format_by_content(file: DataFile) -> str | None:
    """A header may start with the same letters, as ORCID does, so the file must be binary too."""
    head = file.head(4096)
    if head.startswith(b"%%MatrixMarket"):
        return "mtx"
    binary = any(byte < 9 for byte in head)
    return next((name for magic, name in _MAGIC.items() if binary and head.startswith(magic)), None)
