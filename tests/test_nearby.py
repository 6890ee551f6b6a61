"""The spatial index gives what comparing every pair gives."""

import brute
import numpy as np
import pyarrow as pa
import pytest
from instances import assert_same_sample

import sparsify_spark as ss
from sparsify_spark.objectives import nearby


def places(rng, count, metric):
    """On the sphere they lie around the date line, and reach the pole."""
    x, y = rng.integers(40, size=(2, count)) * 1.0
    return (90 - x, (y + 340) % 360 - 180) if metric == "haversine" else (x, y)


@pytest.mark.parametrize(
    ("metric", "radius"), [("euclidean", 5), ("manhattan", 3), ("manhattan", 0), ("haversine", 2e5)]
)
@pytest.mark.parametrize("objective", ["coverage", "facility-location", "probabilistic-coverage"])
def test_the_index_changes_nothing(monkeypatch, metric, radius, objective):
    rng = np.random.default_rng(0)
    homes, sites = (pa.table([range(n), *places(rng, n, metric)], ["id", "x", "y"]) for n in (900, 220))
    job = {"objective": objective, "id": "id", "coords": "x,y", "metric": metric, "radius": radius, "kappa": 3}
    job |= {"candidates": sites, "candidate_id": "id"}
    if not radius and objective == "facility-location":
        job["radius"] = 0.5
    indexed = ss.build(homes, **job)
    assert indexed._sample.terms[0].index
    result = ss.certify(indexed, homes, [3, 50, 7])
    points, chosen = (np.column_stack([t["x"], t["y"]]) for t in (homes, sites.take([3, 50, 7])))
    nearest = [min(brute.distance(metric, point, site) for site in chosen) for point in points]
    assert result.mean_distance == pytest.approx(np.mean(nearest))

    monkeypatch.setattr(nearby, "_LEAST_CANDIDATES", 10**9)
    dense = ss.build(homes, **job)
    assert_same_sample(indexed, dense)
    expected = ss.certify(dense, homes, [3, 50, 7])
    assert (result.value, result.unreachable) == (pytest.approx(expected.value), expected.unreachable)
    assert result.served == [pytest.approx(member) for member in expected.served]
