"""One peer on one workload, as a whole process: python peer.py NAME K RECORDS [SITES]. Prints the elements picked."""

import heapq
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.dataset import dataset
from scipy.sparse import csr_matrix
from scipy.spatial.distance import cdist


def similarities(path: str, sites: str) -> np.ndarray:
    """max d − d, with a row for each site."""
    kind = "csv" if any(Path(path).glob("*.csv")) else "parquet"
    tables = [pq.read_table(sites), dataset(path, format=kind).to_table(columns=["x", "y"])]
    distances = cdist(*(np.column_stack([table["x"], table["y"]]) for table in tables), "cityblock")
    return np.subtract(distances.max(axis=0), distances, out=distances)


def incidence(path: str) -> Any:
    """A sparse row for each item."""
    items = pq.read_table(path, columns=["items"])["items"].combine_chunks()
    matrix = csr_matrix((np.ones(len(items.values)), items.values.to_numpy(), items.offsets.to_numpy())).T.tocsr()
    matrix.sum_duplicates()
    matrix.data[:] = 1
    return matrix


def apricot(matrix: Any, k: int) -> list[int]:
    from apricot import FacilityLocationSelection, MaxCoverageSelection

    dense = isinstance(matrix, np.ndarray)
    model = (
        FacilityLocationSelection(k, metric="ignore", optimizer="lazy")
        if dense
        else MaxCoverageSelection(k, optimizer="lazy")
    )
    return list(model.fit(matrix).ranking)


def submodlib(matrix: Any, k: int) -> list[int]:
    from submodlib import FacilityLocationFunction, SetCoverFunction

    n, count = matrix.shape
    if isinstance(matrix, np.ndarray):
        clients = np.ascontiguousarray(matrix.T)
        function = FacilityLocationFunction(n=n, mode="dense", separate_rep=True, n_rep=count, sijs=clients)
    else:
        covers = [set(row.indices.tolist()) for row in matrix]
        function = SetCoverFunction(n=n, cover_set=covers, num_concepts=count)
    return [element for element, _ in function.maximize(budget=k, optimizer="LazyGreedy", show_progress=False)]


def numpy(matrix: Any, k: int) -> list[int]:
    """Lazy greedy."""
    best = np.zeros(matrix.shape[1])
    picked: list[int] = []

    def column(element: int) -> tuple[Any, Any]:
        if isinstance(matrix, np.ndarray):
            return slice(None), matrix[element]
        return matrix.indices[matrix.indptr[element] : matrix.indptr[element + 1]], 1.0

    heap = sorted((-total, element) for element, total in enumerate(np.asarray(matrix.sum(axis=1)).ravel()))
    while len(picked) < k:
        element = heapq.heappop(heap)[1]
        records, values = column(element)
        gain = np.maximum(values - best[records], 0).sum()
        if gain >= -heap[0][0]:
            best[records] = np.maximum(best[records], values)
            picked.append(element)
        else:
            heapq.heappush(heap, (-gain, element))
    return picked


if __name__ == "__main__":
    name, k, *paths = sys.argv[1:]
    data = similarities(*paths) if len(paths) == 2 else incidence(*paths)
    pa.default_memory_pool().release_unused()  # leave the peer all the memory there is
    picks = {"apricot": apricot, "submodlib": submodlib, "numpy": numpy}[name](data, int(k))
    print(json.dumps({"selected": [int(element) for element in picks]}))
