"""Cuts from files to certificates."""

import brute
import numpy as np
import pytest
from instances import kept, random_cut

import sparsify_spark as ss


@pytest.mark.engines
@pytest.mark.parametrize("name", ["cut", "directed-cut", "hypergraph-cut quadratic", "hypergraph-cut own"])
def test_a_sample_keeps_every_cut_and_the_extension(spark, name):
    case, epsilon = random_cut(name, 2, n=5, count=4000), 0.5
    frame = case.frame(spark)
    sparsifier = ss.build(frame, epsilon=epsilon, **case.options)
    assert len(sparsifier) < 1500
    values = {members: case.value(members) for members in brute.subsets(range(5))}
    for members, value in values.items():
        estimate = ss.evaluate(sparsifier, members).estimate
        assert (1 - epsilon) * estimate <= value <= (1 + epsilon) * estimate
    for x in np.random.default_rng(0).random((20, 5)):
        exact = brute.lovasz(lambda members: values[tuple(members)], x)
        assert ss.lovasz(sparsifier, x).estimate == pytest.approx(exact, rel=epsilon / (1 + epsilon))
    assert ss.lovasz(sparsifier, dict(enumerate(x)), frame).value == pytest.approx(exact)

    members = ss.minimize(sparsifier, source=[0], sink=[1]).selected
    result = ss.certify(sparsifier, frame, members, source=[0], sink=[1])
    assert result.value == pytest.approx(values[tuple(members)])
    assert result.lower_bound <= min(value for S, value in values.items() if 0 in S and 1 not in S)
    assert result.certified_ratio >= 1 / (1 + 2 * epsilon)


@pytest.mark.engines
def test_loops_parallel_edges_zero_weights_and_islands(cli, tmp_path):
    (tmp_path / "g.txt").write_text(
        "# a comment\r\na\tb\t2\r\nb\ta\t0.5\r\n\r\nb\tb\t9\r\nb\tc\r\nc\td\t0\r\nd\te\t4\t1700000000"
    )
    job = ["run", tmp_path / "g.txt", "--format", "edges", "--objective"]
    assert cli(*job, "cut", "--source", "a", "--sink", "b")["value"] == 2.5
    assert cli(*job, "directed-cut", "--source", "b", "--sink", "a")["value"] == 0.5
    result = cli(*job, "cut")
    assert (result["value"], result["selected"], result["sparsifier_size"]) == (0, ["d", "e"], 4)

    (tmp_path / "costs.csv").write_text("element,source_cost,sink_cost\na,0,10\nc,3,0\n")
    result = cli(*job, "cut", "--side-costs", tmp_path / "costs.csv")
    assert (result["selected"], result["value"], result["certified_ratio"]) == (["a", "b"], 1, 1)


@pytest.mark.engines
def test_edge_lists_that_could_be_misread(cli, tmp_path):
    file = tmp_path / "out.pairs"
    file.write_text("% bip unweighted\n1 1 \n2 1 \n2 2 \n3 1 \n")
    assert "bipartite" in cli("run", file, "--objective", "cut", fails=True)
    assert cli("run", file, "--objective", "coverage", "-k", 1)["value"] == 3
    assert cli("run", file, "--objective", "coverage", "-k", 1, "--id", "target")["selected"] == [2]
    file.write_text("1,2,1700000000\n2,3,1700000009\n")
    assert "looks like times" in cli("run", file, "--objective", "cut", fails=True)
    assert cli("run", file, "--objective", "cut", "--columns", "source,target,time")["value"] == 1
    file.write_text("target,source,year\n2,1,2018\n")
    assert cli("run", file, "--objective", "directed-cut", "--source", 1, "--sink", 2)["value"] == 1
    file.write_text("1 2\n3\n")
    assert "The line '3'" in cli("run", file, "--objective", "cut", fails=True)


@pytest.mark.engines
def test_hmetis(cli, tmp_path):
    file = tmp_path / "h.hgr"
    file.write_text("% weights on both\n3 5 11\n2 1 2 3\n% between\n7 3 4\n5 4\n1\n2\n3\n4\n5\n")
    (tmp_path / "h.part").write_text("1\n1\n0\n1\n1\n")
    built = cli("build", file, "--objective", "hypergraph-cut", "--out", tmp_path / "out")
    assert (built["records"], built["elements"]) == (3, 5)
    assert cli("certify", tmp_path / "out", file, "--partition", tmp_path / "h.part")["value"] == 9
    for content, words in [("3 4\n1 2\n2 3\n", "promises 4"), ("1 4\n1 5\n", "from 1 to 4"), ("a b\n", "starts with")]:
        file.write_text(content)
        assert words in cli("run", file, "--objective", "hypergraph-cut", fails=True)


@pytest.mark.spark
@pytest.mark.thorough
def test_too_many_vertices_to_sample(spark):
    ring = spark.range(300).selectExpr("id", "id a", "(id + 1) % 300 b")
    sparsifier = ss.build(ring, objective="cut", endpoints="a,b", id="id")
    result = ss.minimize(sparsifier)
    assert set(kept(sparsifier).values()) == {(1, 1)}
    assert (result.estimate, result.lossless) == (2, True)
    assert "Every record is kept" in result.warnings[0]
