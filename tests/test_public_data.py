"""Known answers on other people's data, which docs/benchmarks.md credits."""

import gzip

import numpy as np
import pyarrow.parquet as pq
import pytest

pytestmark = [pytest.mark.slow, pytest.mark.spark]


def uber(folder):
    points = ["--coords", "Lat,Lon", "--candidates", folder / "uber-sites.csv", "--candidate-id", "site"]
    return [folder / "uber-may14.csv.gz", "--objective", "facility-location", *points, "--metric", "manhattan"]


@pytest.mark.parametrize("seed", range(5))
def test_uber(cli, public_data, seed):
    result = cli("run", *uber(public_data), "-k", 8, "--seed", seed)
    print(seed, result)
    assert result["records"] == 652_435
    assert result["sparsifier_size"] <= 13_500
    assert result["value"] >= 0.999 * 179_785.8144


@pytest.fixture(scope="module")
def visits(public_data):
    """Each msnbc visitor's categories as a bit mask."""
    with gzip.open(public_data / "msnbc.dat.gz", "rt") as lines:
        return np.array([sum({1 << int(item) - 1 for item in line.split()}) for line in lines])


def kept_visits(result, visits):
    """The kept records' masks, looked up in the input by their line numbers, and their weights."""
    rows = pq.read_table(result["records_path"]).to_pydict()
    return visits[[int(key.split("-")[1]) for key in rows["id"]]], np.array(rows["weight"])


def weight_within(masks, weights):
    """For every set, the weight of the records that lie inside it."""
    sums = np.bincount(masks, weights, 2**17)
    for bit in range(17):
        halves = sums.reshape(-1, 2, 2**bit)
        halves[:, 1] += halves[:, 0]
    return sums


def test_msnbc_keeps_the_coverage_of_every_set(cli, public_data, visits, tmp_path):
    result = cli("build", public_data / "msnbc.dat.gz", "--objective", "coverage", "--epsilon", 0.25, "--out", tmp_path)
    exact, estimate = (
        (weights.sum() - weight_within(masks, weights)[::-1])[1:]
        for masks, weights in [(visits, np.ones(len(visits))), kept_visits(result, visits)]
    )
    print(result["sparsifier_size"], np.abs(estimate / exact - 1).max())
    assert len(exact) == 131_071
    assert (0.75 * estimate <= exact).all()
    assert (exact <= 1.25 * estimate).all()


def test_retail_is_right_although_sampling_saves_nothing(cli, public_data):
    assert cli("run", public_data / "retail.dat.gz", "--objective", "coverage", "-k", 10)["value"] == 73_603
