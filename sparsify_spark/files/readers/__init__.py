"""A reader for each format. A new format is a file here, a line in this table, and its endings in `formats`."""

from collections.abc import Callable, Sequence

from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.parts import Part, Wanted
from sparsify_spark.files.readers import (
    baskets,
    columnar,
    delimited,
    edges,
    graphs,
    hmetis,
    json_rows,
    matrix,
    workbook,
)

# Looks at the start of each file on the driver, and gives what a task needs to read any split of it.
Opener = Callable[[Sequence[DataFile], Layout, Wanted], Sequence[Part]]

OPENERS: dict[str, Opener] = {
    "parquet": columnar.open_parquet,
    "orc": columnar.open_orc,
    "json": json_rows.open_json,
    "xlsx": workbook.open_workbooks,
    "csv": delimited.open_delimited,
    "baskets": baskets.open_baskets,
    "edges": edges.open_edges,
    "hmetis": hmetis.open_hmetis,
    "metis": graphs.open_metis,
    "mtx": graphs.open_matrix_market,
    "npy": matrix.open_npy,
}
