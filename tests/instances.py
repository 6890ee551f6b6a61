"""Small random instances, and their translation into the package's own types."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import brute
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import strategies as st

import sparsify_spark as ss
from sparsify_spark.elements import GroundSet
from sparsify_spark.objectives import family_of
from sparsify_spark.objectives.block import DenseBlock, SparseBlock
from sparsify_spark.records.shape import Shape
from sparsify_spark.records.term import Term
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.sparsifier.rows import assemble, rows_of
from sparsify_spark.sparsifier.sample import Sample
from sparsify_spark.sparsifier.summary import Summary

MONOTONE = {
    "coverage": {},
    "facility-location": {},
    "probabilistic-coverage": {},
    "saturated-coverage": {"saturation": 0.6},
    "budget-additive": {"cap": 0.8},
    "feature-based": {"concave": "sqrt"},
    "feature-based log1p": {"concave": "log1p"},
    "top-sum": {"top": 3},
    "own_objectives:Norm": {},
}
CUTS = {
    "cut": {},
    "directed-cut": {},
    **{f"hypergraph-cut {penalty}": {"penalty": penalty} for penalty in brute.PENALTIES},
    "hypergraph-cut own": {"penalty": lambda t, size: min(t, 1.5) / (size + 1)},
}
TENSION = "own_objectives:Tension"  # not monotone


@dataclass
class Instance:
    objective: str
    parameters: dict
    n: int
    records: list
    weights: list
    dense: bool = False

    @cached_property
    def family(self):
        return family_of({"objective": self.objective, **self.parameters})

    @property
    def block(self):
        weights = np.array(self.weights, dtype=float)
        if self.dense:
            values = np.array([[record.get(j, 0.0) for record in self.records] for j in range(self.n)], dtype=float)
            return DenseBlock(
                n=self.n, weights=weights, elements=np.arange(self.n), values=self.family.from_values(values)
            )
        widths = np.array([len(record) for record in self.records])
        elements = np.array([element for record in self.records for element in record], dtype=np.int64)
        values = np.array([value for record in self.records for value in record.values()], dtype=float)
        return SparseBlock.from_lists(self.n, weights, widths, elements, self.family.from_values(values))

    @property
    def function(self):
        return SetFunction(self.n, [(self.family, self.block)])

    @property
    def summary(self):
        totals = self.block.element_sums(self.family.singletons(self.block))
        return Summary(GroundSet.of(map(str, range(self.n))), totals, len(self.records), len(self.records))

    def value(self, members):
        return brute.value(self.objective, self.records, self.weights, members, **self.parameters)

    def importances(self, sets):
        return brute.importances(self.objective, self.records, self.weights, sets, **self.parameters)

    def frame(self, spark, rows=slice(None)):
        """A DataFrame, or without a session an Arrow table."""
        cells = [
            (at, float(weight), list(record), list(map(float, record.values())), *(list(record) or [None])[:1])
            for at, (record, weight) in enumerate(zip(self.records, self.weights, strict=True))
        ]
        cells = [(*row, (row[2] or [None])[-1]) for row in cells[rows]]
        if spark:
            kinds = "id long, w double, items array<int>, values array<double>, tail int, head int"
            return spark.createDataFrame(cells, kinds).coalesce(2)
        return pa.table(list(map(list, zip(*cells, strict=True))), ["id", "w", "items", "values", "tail", "head"])

    @property
    def options(self):
        shape = {"items": "items", "values": None if self.objective == "hypergraph-cut" else "values"}
        shape = {"endpoints": "tail,head"} if self.objective in ("cut", "directed-cut") else shape
        return {"objective": self.objective, **self.parameters, "id": "id", "weight": "w", **shape}


def random_instance(objective, seed, n=6, count=12, dense=False):
    """Values and weights come from a few round numbers, so that ties and zeros are common."""
    rng = np.random.default_rng(seed)
    records = [
        {int(j): float(rng.choice([0.0, 0.1, 0.25, 0.5, 1.0])) for j in rng.permutation(n)[: rng.integers(0, n)]}
        for _ in range(count)
    ]
    weights = rng.choice([0.0, 0.3, 1.0, 1.0, 5.0], count).tolist()
    return Instance(objective.split()[0], MONOTONE.get(objective, {}), n, records, weights, dense)


def random_cut(name, seed, n=6, count=12):
    """With loops, single vertices, parallel edges, zero weights and, now and then, islands."""
    rng = np.random.default_rng(seed)
    records = []
    for _ in range(count):
        vertices = rng.integers(n, size=rng.integers(1, 10) if " " in name else 2).tolist()
        records.append(dict(zip(vertices, [1.0, 2.0] if name == "directed-cut" else [1.0] * 9, strict=False)))
    weights = (rng.choice([0, 1, 1, 1, 5], count) * rng.random(count)).tolist()
    case = Instance(name.split()[0], CUTS[name], n, records, weights)
    if callable(case.parameters.get("penalty")):
        case.family = _own_penalty()
    return case


@cache
def _own_penalty():
    """Tabulating a penalty takes a moment, so do it once."""
    return family_of({"objective": "hypergraph-cut", **CUTS["hypergraph-cut own"]})


def instances(objective):
    sizes = {"n": st.integers(1, 7), "count": st.integers(1, 14)}
    return st.builds(random_instance, st.just(objective), st.integers(0, 2**32), dense=st.booleans(), **sizes)


def random_limits(n, seed):
    """Some mix of all the kinds of constraint, as the keywords of `Limits` and of `brute.feasible`."""
    rng = np.random.default_rng(seed)
    labels = [str(j) for j in rng.permutation(n)]
    vectors = rng.integers(-1, 2, (n, 3))
    cut = rng.integers(n) + 1
    kinds = [
        {"k": int(rng.integers(1, n + 2))},
        {"require": [int(labels[0])]},
        {"exclude": [int(rng.integers(n))]},
        {"costs": {label: float(rng.integers(6)) for label in labels}, "budget": float(rng.integers(10))},
        {"groups": {"a": (1, set(labels[:cut])), "b": (2, set(labels[cut:]))}},
        {"groups": {"outer": (3, set(labels)), "inner": (int(rng.integers(3)), set(labels[:cut]))}},
        {"groups": {"left": (1, set(labels[:cut])), "right": (1, set(labels[cut // 2 :]))}},
        {"forest": {label: tuple(rng.choice(list("abcd"), 2)) for label in labels}},
        {"independent": lambda ids: not ids or np.linalg.matrix_rank(vectors[ids]) == len(ids)},
    ]
    chosen = rng.choice(len(kinds), rng.choice([1, 1, 2, 3]), replace=False)
    return {key: value for at in chosen for key, value in kinds[at].items()}


def as_options(limits):
    """The keywords of `brute.feasible` as those of the API."""
    options = dict(limits)
    if groups := limits.get("groups"):
        rows = [(label, name, most) for name, (most, labels) in groups.items() for label in sorted(labels)]
        options["groups"] = pa.table(list(zip(*rows, strict=True)), ["element", "group", "limit"])
    if forest := limits.get("forest"):
        rows = [(label, *map(str, ends)) for label, ends in forest.items()]
        options["forest"] = pa.table(list(zip(*rows, strict=True)), ["element", "source", "target"])
    return options


def in_memory(case):
    """The instance as a sparsifier that has kept every record."""
    useful = np.flatnonzero(np.array(case.importances([(j,) for j in range(case.n)])) > 0)
    block, draws = case.block.take(useful), np.linspace(0, 0.9, len(useful))
    rows = assemble([rows_of(0, pa.array(useful), draws, np.ones(len(useful)), 1.0, block, None)], text_ids=False)
    shape = Shape(endpoints=("a", "b")) if "endpoints" in case.options else Shape(items="items")
    term, summary = Term(case.family, shape), replace(case.summary, useful=len(useful))
    return ss.Sparsifier(Sample((term,), summary, rows, 1.0, 0.01, None, 0, reading=({},)))


def kept(sparsifier):
    """{id: (probability, weight)}, from a sparsifier in memory or from a result's `records_path`."""
    rows = pq.read_table(sparsifier["records_path"]) if isinstance(sparsifier, dict) else sparsifier._sample.rows
    return {
        row["id"]: (row["probability"], row["weight"])
        for row in rows.select(["id", "probability", "weight"]).to_pylist()
    }


def assert_same_sample(first, second):
    first, second = kept(first), kept(second)
    assert first
    assert first.keys() == second.keys()
    np.testing.assert_allclose([first[key] for key in first], [second[key] for key in first], rtol=1e-9)
