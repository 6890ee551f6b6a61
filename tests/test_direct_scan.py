"""The fast path for Parquet files must give what the general path gives, or give way to it."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from instances import assert_same_sample, kept

import sparsify_spark as ss
from sparsify_spark.inputs import direct
from sparsify_spark.pipeline import passes
from sparsify_spark.pipeline.draws import Draws

pytestmark = pytest.mark.spark

RNG = np.random.default_rng(0)
LISTS = [RNG.integers(9, size=RNG.integers(5)).tolist() for _ in range(3000)]
TABLE = pa.table(
    {
        "id": range(3000),
        "w": RNG.integers(4, size=3000),
        "numbers": pa.array(LISTS, pa.list_(pa.int16())),
        "words": [[f"w{item}" for item in items] for items in LISTS],
        "values": [RNG.random(len(items)).tolist() for items in LISTS],
        "lat": RNG.uniform(-80, 80, 3000).astype(np.float32),
        "lon": RNG.uniform(-80, 80, 3000),
        "vector": RNG.normal(size=(3000, 3)).tolist(),
    }
)
SITES = {"objective": "facility-location", "candidates": TABLE.slice(0, 7), "candidate_id": "id"}
SHAPES = {
    "numbers": {"objective": "coverage", "items": "numbers", "weight": "w"},
    "words": {"objective": "budget-additive", "items": "words", "values": "values", "cap_column": "w"},
    "places": {**SITES, "coords": "lat,lon", "metric": "haversine", "coefficient": 2},
    "vectors": {**SITES, "coords": "vector", "metric": "cosine"},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_both_paths_agree(spark, tmp_path, monkeypatch, shape):
    monkeypatch.setattr(direct, "_TASK_BYTES", (1, 50_000))
    pq.write_table(TABLE.slice(0, 2900), tmp_path / "a.parquet", row_group_size=400)
    pq.write_table(TABLE.slice(2900), tmp_path / "b.parquet")
    options = {"id": "id", "k": 3, "kappa": 60, **SHAPES[shape]}
    general = ss.run(spark.read.parquet(str(tmp_path)), out=tmp_path / "_general", **options)
    monkeypatch.setattr(
        passes, "partial", lambda task, *a: pytest.fail("gave way") if task is passes.tallied else partial(task, *a)
    )
    monkeypatch.setattr(Draws, "added_to", lambda *_: pytest.fail("gave way"))
    fast = ss.run(tmp_path, spark=spark, out=tmp_path / "_fast", **options)
    assert_same_sample(fast.to_dict(), general.to_dict())
    assert (fast.records, fast.selected) == (general.records, general.selected)
    assert (fast.value, fast.upper_bound) == pytest.approx((general.value, general.upper_bound))


@pytest.mark.parametrize(
    ("shape", "column", "bad"),
    [
        ("numbers", "w", -1),
        ("numbers", "id", None),
        ("numbers", "numbers", [1, None]),
        ("words", "words", [""]),
        ("words", "values", [0.5] * 9),
        ("places", "lat", 91.0),
        ("places", "lon", float("nan")),
        ("vectors", "vector", [0.0, 0.0, 0.0]),
        ("vectors", "vector", [1.0]),
    ],
)
def test_a_bad_value_is_named_by_the_general_path(spark, tmp_path, shape, column, bad):
    rows = TABLE.slice(0, 20).to_pylist()
    pq.write_table(pa.Table.from_pylist([*rows, rows[0] | {column: bad}], TABLE.schema), tmp_path / "in.parquet")
    with pytest.raises(ss.InputError, match=f"in.parquet: Column '({column}|values)'"):
        ss.build(tmp_path / "in.parquet", spark=spark, id="id", **SHAPES[shape])


def test_numpy_draws_what_spark_draws_for_integers_and_for_their_text(spark):
    ids, draws = [0, -1, 7, 2**63 - 1, -(2**63), *RNG.integers(2**62, size=50).tolist()], Draws.of(5)
    for kind in ("long", "string"):
        frame = spark.createDataFrame([(key,) for key in ids], "id long").selectExpr(f"cast(id as {kind}) id")
        assert [row.draw for row in draws.added_to(frame).collect()] == draws.of_integers(np.array(ids)).tolist()
    others = spark.createDataFrame([("7",), ("07",), ("7\n",), ("+7",), ("9" * 19,), ("9" * 18 + "8",)], "id string")
    assert len({row.draw for row in draws.added_to(others).collect()}) == 6


def test_equal_rows_in_equal_files_draw_apart(spark, tmp_path):
    for name in "ab":
        pq.write_table(pa.table({"items": [[1]] * 20_000}), tmp_path / f"{name}.parquet", row_group_size=5000)
    sample = kept(ss.build(tmp_path, spark=spark, objective="coverage", items="items", kappa=400))
    assert abs(len(sample) - 400) < 80
    assert len({int(key.split("-")[1]) % 2**40 % 5000 for key in sample}) > 0.9 * len(sample)
