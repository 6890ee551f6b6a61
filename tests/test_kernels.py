"""The compiled passes give what the NumPy passes give."""

import numpy as np
import pyarrow as pa
import pytest
from instances import assert_same_sample

import sparsify_spark as ss
from sparsify_spark.pipeline import compiled

pytest.importorskip("numba")


@pytest.mark.parametrize("metric", ["manhattan", "euclidean"])
@pytest.mark.parametrize(("dimensions", "k", "scale"), [(2, 4, 1.0), (3, 2, 1e-9), (1, 3, 1e16)])
def test_they_agree(monkeypatch, metric, dimensions, k, scale):
    rng = np.random.default_rng(k)
    points = rng.integers(30, size=(3001, dimensions)) * scale  # with many ties
    table = pa.table({"id": range(3001), "point": list(points), "w": rng.choice([0, 1, 2.5], 3001)})
    job = {"objective": "facility-location", "id": "id", "coords": "point", "weight": "w", "metric": metric, "k": k}
    job |= {"candidates": table[:20], "candidate_id": "id", "kappa": 100}
    plain, taken = ss.build(table, **job), []
    members = ss.select(plain).selected
    expected = ss.certify(plain, table, members)

    kernels = compiled._kernels()
    monkeypatch.setattr(compiled, "WORTH_LOADING", 0)
    monkeypatch.setattr(compiled, "_kernels", lambda: taken.append(1) or kernels)
    assert_same_sample(ss.build(table, **job), plain)
    result = ss.certify(plain, table, members)
    assert len(taken) == 2
    for key in ("value", "share", "mean_distance", "mean_distances", "unreached", "records"):
        assert getattr(result, key) == pytest.approx(getattr(expected, key), rel=1e-12, abs=0)
    assert result.served == [pytest.approx(member, abs=0) for member in expected.served]
    assert result.mean_distance_bound == pytest.approx(expected.mean_distance_bound, rel=2e-3, abs=0)
