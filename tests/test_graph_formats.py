"""METIS and MatrixMarket files."""

import numpy as np
import pytest
from scipy import io, sparse

import sparsify_spark as ss

WEIGHTS = np.array([[0, 3, 0, 2, 0], [3, 0, 5, 0, 0], [0, 5, 0, 4, 0], [2, 0, 4, 0, 0], [0] * 5])


def metis(code="", leading=""):
    weighted = code.split()[0].endswith("1") if code else False
    lines = [
        leading + " ".join(f"{v + 1} {row[v]}" if weighted else f"{v + 1}" for v in np.flatnonzero(row))
        for row in WEIGHTS
    ]
    return "\n".join(["% a ring, and a vertex alone", f"5 4 {code}", lines[0], "% between", *lines[1:], ""])


def cut(file, objective="cut", **options):
    return ss.run(file, objective=objective, source=[1], sink=[3], **options)


@pytest.mark.parametrize("objective", ["cut", "directed-cut"])
@pytest.mark.parametrize(
    ("code", "leading", "value"),
    [("", "", 2), ("1", "", 5), ("010", "9 ", 2), ("011 2", "9 8 ", 5), ("111", "7 9 ", 5)],
)
def test_metis_weight_codes(tmp_path, objective, code, leading, value):
    (file := tmp_path / "in.graph").write_text(metis(code, leading))
    result = cut(file, objective)
    assert (result.value, result.elements, result.records) == (value, 5, 4 if objective == "cut" else 8)


@pytest.mark.parametrize("form", [np.array, sparse.coo_matrix])
@pytest.mark.parametrize("symmetry", ["symmetric", "general"])
def test_matrix_market_as_scipy_writes_it(tmp_path, form, symmetry):
    io.mmwrite(file := tmp_path / "in.mtx", form(WEIGHTS), symmetry=symmetry)
    assert cut(file, "directed-cut").value == 5
    assert cut(file).value == (5 if symmetry == "symmetric" else 10)
    io.mmwrite(file, form(WEIGHTS[:2]))
    result = ss.run(file, objective="facility-location", k=1)
    assert (result.selected, result.value) == ([3], 5)


@pytest.mark.parametrize(
    ("text", "given", "words"),
    [
        (metis(), "edges", "--format metis"),
        (metis("1"), "hmetis", "--format metis"),
        (metis(), "mtx", "--format metis"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", "edges", "--format mtx"),
        ("10 11\n" + "".join(f"{v} {v + 1}\n" for v in range(1, 11)), "edges", "--format hmetis"),
        ("3 2\n1 2\n2 3\n", "metis", "no METIS graph"),
        ("3 2\n2\n3\n1 2\n", "metis", "both its ends"),
        ("2 1 1\n2 5\n1 6\n", "metis", "same weight"),
        ("3 3\n2\n1 3\n2\n", "metis", "twice"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 2\n", "mtx", "promises 2"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 2\n", "mtx", "square"),
        ("%%MatrixMarket matrix coordinate complex general\n2 2 1\n1 2 1 1\n", "mtx", "complex"),
    ],
)
def test_a_file_that_is_not_in_the_format_given(tmp_path, text, given, words):
    (file := tmp_path / "in.txt").write_text(text)
    with pytest.raises(ss.InputError, match=words):
        ss.run(file, objective="hypergraph-cut" if given == "hmetis" else "cut", format=given)
