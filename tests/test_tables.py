"""Wide tables, a row for each element, thresholds and repeats."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from instances import assert_same_sample
from scipy import sparse

import sparsify_spark as ss
from sparsify_spark.records import pairs

NAMES = ["007", "a.b", "c`d", "e, f", "=g*"]
SURVEY = {"objective": "coverage", "value_columns": "*", "k": 2}


def written(tmp_path, text, name="in.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def shapes_of(values, names):
    rows, places = np.nonzero(values)
    ids, labels = np.arange(len(values)), np.array(names)

    def lists(matrix, keys):
        return [keys[row > 0].tolist() for row in matrix], [row[row > 0].tolist() for row in matrix]

    return [
        (pa.table({"id": ids, **dict(zip(names, values.T, strict=True))}), {"id": "id", "value_columns": "*"}),
        (
            pa.table({"id": rows, "e": labels[places], "v": values[rows, places]}),
            {"id": "id", "element": "e", "value": "v"},
        ),
        (pa.table([ids, *lists(values, labels)], ["id", "es", "vs"]), {"id": "id", "items": "es", "values": "vs"}),
        (
            pa.table([names, *lists(values.T, ids)], ["e", "ids", "vs"]),
            {"element": "e", "covers": "ids", "values": "vs"},
        ),
    ]


@pytest.mark.engines
def test_every_shape_gives_the_same_sample_and_answer(spark):
    values = np.random.default_rng(0).integers(-3, 4, (600, 5)).clip(0).astype(float)
    job, found = {"objective": "feature-based", "kappa": 30, "spark": spark}, []
    for at, (table, shape) in enumerate(shapes_of(values, NAMES)):
        data = (
            spark.createDataFrame(list(zip(*table.to_pydict().values(), strict=True)), table.column_names)
            if spark and at in (0, 3)
            else table
        )
        found.append(ss.build(data, **shape, **job))
        assert_same_sample(found[0], found[-1])
        assert found[-1].elements == sorted(NAMES)
    assert len({tuple(ss.select(one, k=2).selected) for one in found}) == 1


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix, pd.DataFrame])
def test_a_matrix_of_records_and_elements(form):
    values = np.array([[0, 2, 0, 0], [1, 0, 0, 0], [0, 1, 5, 0]])
    options = {"value_columns": "*"} if form is pd.DataFrame else {}
    result = ss.run(form(values), objective="facility-location", k=2, **options)
    assert (result.selected, result.value, result.elements) == (["2", "1"] if options else [2, 1], 7, 4)


def test_absent_entries_of_a_sparse_matrix_are_out_of_reach():
    distances = sparse.coo_array(([0.0, 9, 1, 8], ([0, 0, 1, 2], [0, 1, 0, 1])))
    result = ss.run(distances, objective="facility-location", distance_columns="*", k=1)
    assert (result.selected, result.mean_distance, result.unreached) == ([0], 0.5, 1)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n1,0,0\n1,0,1\n0,1,\n0,0,0\n",
        "a,b,c\nYes,no,NO\nTRUE,false,y\nNA,T,\nn,N/A,f\n",
        ",a,b,c\n0,2,0,0\n1,.5,0.0,1\n2,,3,\n3,0,0,0\n",
        "Survey of May\n\nUnnamed: 0;a;b;c\n7;1,250;0;0\n8;0,5;0;1\n9;;3;\n10;0;0;0\n",
    ],
)
def test_a_survey_as_it_is_saved(tmp_path, text):
    result = ss.run(written(tmp_path, text), **SURVEY)
    assert (result.selected, result.value, result.records, result.elements) == (["a", "b"], 3, 4, 3)


def test_a_row_that_equals_a_header_of_numbers_is_data(tmp_path):
    result = ss.run(written(tmp_path, "0,1\n0,1\n0,1\n1,0\n"), **SURVEY)
    assert (result.selected, result.gains) == (["1", "0"], [2, 1])


def test_a_row_of_totals_is_no_record(tmp_path):
    file = written(tmp_path, "who,a,b\nx,1,0\ny,1,1\nTotal,2,1\n")
    with pytest.raises(ss.InputError, match="row of totals"):
        ss.run(file, id="who", **SURVEY)
    assert ss.run(file, id="who", skip_bad_rows=True, **SURVEY).value == 2


def test_patterns(tmp_path):
    file = written(tmp_path, "id,w,KV1,kv[2],age\n1,2,1,0,30\n2,3,0,1,40\n")
    assert ss.build(file, objective="coverage", value_columns="kv*").elements == ["KV1", "kv[2]"]
    assert ss.build(file, objective="coverage", value_columns="kv[2],KV?").elements == ["KV1", "kv[2]"]
    assert ss.build(file, objective="coverage", value_columns="*", id="ID", weight="w").elements == [
        "KV1",
        "age",
        "kv[2]",
    ]
    assert "'id'" in ss.run(file, **SURVEY).warnings[0]
    with pytest.raises(ss.InputError, match="No column of the input fits 'x"):
        ss.build(file, objective="coverage", value_columns="x*")
    written(tmp_path, "id,w,KV1,kv[2],KV3\n3,1,0,0,1\n", "more.csv")
    with pytest.raises(ss.InputError, match=r"in\.csv has no column 'KV3'"):
        ss.build(tmp_path, objective="coverage", value_columns="kv*")


def test_json_rows_may_leave_a_column_out(tmp_path):
    file = written(tmp_path, '{"a": true}\n' * 500 + '{"b": 1, "a": null}\n', "in.jsonl")
    assert ss.run(file, **SURVEY).gains == [500, 1]


@pytest.mark.spark
@pytest.mark.thorough
def test_a_condition_on_new_shapes(spark, tmp_path):
    file = written(tmp_path, "age,a,b\n20,1,0\n20,2,0\n50,0,1\n")
    result = ss.run(file, where="age > 30", **SURVEY)
    assert (result.selected, result.elements) == (["b"], 2)
    file = written(tmp_path, "test,lines,slow\nt1,1 2 3,1\nt2,4 5,0\n")
    assert ss.run(file, objective="coverage", element="test", covers="lines", where="slow = 0", k=1).value == 2


@pytest.mark.parametrize(("threshold", "gains"), [(4, [2, 1]), (0, [3, 1]), (-2, [4])])
def test_a_threshold(tmp_path, threshold, gains):
    file = written(tmp_path, "id,a,b\n1,4,-1\n2,5,\n3,0,-3\n4,-2,4\n")
    long = pd.read_csv(file).melt("id").dropna()
    wide = ss.run(file, id="id", threshold=threshold, out=tmp_path / "out", **SURVEY)
    assert (
        wide.gains
        == gains
        == ss.run(
            long, objective="coverage", id="id", element="variable", value="value", threshold=threshold, k=2
        ).gains
    )
    assert json.loads((tmp_path / "out" / "manifest.json").read_text())["format_version"] == 2
    assert ss.certify(tmp_path / "out", file, wide.selected).value == wide.value
    with pytest.raises(ss.InputError, match=r"Column 'b' has '-1'.*--threshold"):
        ss.run(file, id="id", **SURVEY)


def test_blank_distances_are_out_of_reach(tmp_path, cli):
    file = written(tmp_path, "home,A,B\nh1,0,5\nh2,,9\nh3,inf,NA\n")
    result = cli(
        "run",
        file,
        "--objective=facility-location",
        "--id=home",
        "--distance-columns=*",
        "-k",
        1,
        "--assignments",
        tmp_path / "each",
    )
    assert (result["selected"], result["mean_distance"], result["unreachable"]) == (["B"], 7, 1)
    assert pq.read_table(tmp_path / "each")["distance"].to_pylist() == [5, 9, None]


@pytest.mark.parametrize("flood", [False, True])
def test_repeats_add_up(monkeypatch, flood):
    monkeypatch.setattr(pairs, "MAX_LIST", 2 if flood else 100)
    lines = pa.table({"id": [1, 1, 1, 1, 2], "item": ["a", "a", "b", "a", "b"], "units": [2, 2, 1, 3, 4]})
    job = {"objective": "budget-additive", "cap": 6, "k": 1, "repeats": "sum"}
    assert ss.run(lines, id="id", element="item", value="units", **job).value == 6
    assert ss.run(lines, id="id", element="item", **job).value == 3
    assert ss.run(pa.table({"items": [["a", "b", "a"]]}), items="items", **job).value == 2
    assert ss.run(
        lines, id="id", element="item", value="units", **job | {"objective": "coverage", "cap": None, "threshold": 7}
    ).selected == ["a"]
    assert not ss.run(lines, id="id", element="item", **job | {"repeats": "max"}).warnings


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        ("who,a,b,c\nx,1,0,1\ny,0,1,1\n", [], "--id who --value-columns '*'"),
        ("who,a,b,c\nx,1,0,1\ny,0,1,1\n", ["--items", "items"], "--distance-columns '*'"),
        ("test,lines\nt1,1 2 3\nt2,4 5\n", ["--element", "test"], "--element test --covers lines"),
        ("site,the shape\ns,POINT (8 50)\n", ["--coords", "lat,lon", "--metric", "haversine"], "--coords 'the shape'"),
        ("3 2\n2\n1 3\n2\n", [], "--format metis"),
    ],
)
def test_the_message_shows_options_that_fit(cli, tmp_path, text, options, advice):
    assert advice in cli(
        "run", written(tmp_path, text), "--objective", "facility-location", "-k", 1, *options, fails=True
    )


@pytest.mark.parametrize("first", ["0.0,5.5,9.1", "0,1,0", "5.0e+00,1.0e+00,-2"])
def test_a_matrix_without_a_header_is_refused(tmp_path, first):
    path = written(tmp_path, f"{first}\n1,0,1\n0,0,1\n")
    with pytest.raises(ss.InputError, match="no header"):
        ss.run(path, threshold=1, **SURVEY)
    assert ss.run(path, threshold=1, columns="a,b,c", **SURVEY).records == 3


@pytest.mark.parametrize(("first", "doubted"), [("0,5,9", True), ("0,1,2", False), ("1,2,3", False)])
def test_whole_numbers_may_be_a_header(tmp_path, first, doubted):
    result = ss.run(written(tmp_path, f"{first}\n1,0,0\n0,0,1\n"), **SURVEY)
    assert result.records == 2
    assert any("If it is data" in warning for warning in result.warnings) == doubted


def test_a_row_of_blanks_is_a_record_unless_it_lacks_an_id_too(tmp_path):
    assert ss.run(written(tmp_path, "a,b\n1,\n,\n\n,\n,1\n"), **SURVEY).covered_share == 0.5
    assert ss.run(written(tmp_path, "id,a,b\nx,1,\n,,\ny,,1\n"), id="id", **SURVEY).covered_share == 1


def test_rows_of_a_matrix_file_that_have_no_entry_get_a_warning(tmp_path):
    path = written(tmp_path, "%%MatrixMarket matrix coordinate real general\n10 2 3\n1 1 1\n2 1 1\n3 2 1\n", "a.mtx")
    assert any("7 have no entry" in warning for warning in ss.run(path, objective="coverage", k=1).warnings)


def test_a_value_at_the_threshold_counts_however_it_was_rounded():
    job = {"objective": "coverage", "k": 1}
    assert ss.run(np.array([[0.7, 0], [0.7, 0], [0, 0.9]], "f4"), threshold=0.7, **job).value == 2
    lines = pa.table({"id": [1, 1, 2], "e": ["a", "a", "a"], "v": [0.7, 0.1, 0.7999999]})
    assert ss.run(lines, id="id", element="e", value="v", repeats="sum", threshold=0.8, **job).value == 1
    assert ss.run(np.array([[20_000_000], [20_000_001]]), threshold=20_000_001, **job).value == 1


def test_json_keys_that_differ_in_case_are_two_elements(tmp_path):
    result = ss.run(written(tmp_path, '{"us": 1, "US": 0}\n{"US": 1}\n', "in.jsonl"), **SURVEY)
    assert (sorted(result.selected), result.value) == (["US", "us"], 2)


def test_a_single_candidate_is_named_as_the_cause():
    with pytest.raises(ss.InputError, match="only candidate"):
        ss.run(np.array([[1.0], [2.0]]), objective="facility-location", distance_columns="*", k=1)


@pytest.mark.parametrize(("coords", "doubted"), [("lon,lat", True), ("lat,lon", False)])
def test_a_longitude_in_the_first_place_gets_a_warning(coords, doubted):
    places = pa.table({"lon": [10.0, 11, 12], "lat": [50.0, 51, 52]})
    result = ss.run(places, objective="facility-location", coords=coords, metric="haversine", k=1)
    assert any("latitude first" in warning for warning in result.warnings) == doubted
