"""An ordinary file gives what a clean one gives; an ambiguous one gives a message that names the flag."""

import bz2
import csv
import gzip
import io
import json

import pandas as pd
import pyarrow as pa
import pyarrow.orc
import pytest
from pyspark.ml.linalg import Vectors

import sparsify_spark as ss
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.parts import Wanted
from sparsify_spark.files.separators import find_separators
from sparsify_spark.records.side import read_side

HEADER = ["Who", "What", "Worth"]
ROWS = [
    ["007", "Café €", 1.5],
    ["7", "060750479.10", 2.25],
    ["NA", 'say "hi", twice; ok', 1250.0],
    ["9007199254740993", "NA", 4.0],
]
WANTED, COSTS = Wanted(("Who", "What"), ("Worth",)), Wanted(("element",), ("cost",))
JOB = {"objective": "facility-location", "id": "Who", "element": "What", "value": "Worth"}


def text(rows=ROWS, header=HEADER, **dialect):
    stream = io.StringIO()
    csv.writer(stream, **{"lineterminator": "\n"} | dialect).writerows([header, *rows])
    return stream.getvalue()


def packed(write):
    stream = io.BytesIO()
    write(pd.DataFrame(ROWS, columns=HEADER), stream)
    return stream.getvalue()


JSON_LINES = "".join(json.dumps(dict(zip(HEADER, row, strict=True)), ensure_ascii=False) + "\n" for row in ROWS)
GERMAN = [[who, what, f"{worth:,.2f}".translate(str.maketrans(",.", ".,"))] for who, what, worth in ROWS]
FORMS = {
    "clean.csv": text().encode(),
    "bom.csv": text().encode("utf-8-sig"),
    "bom-quoted.csv": text(quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "utf16.txt": text(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "utf16be.csv": text().encode("utf-16-be"),
    "windows.csv": text(lineterminator="\r\n").encode("cp1252"),
    "mac.csv": text(lineterminator="\r").encode(),
    "german.csv": ("sep=;\n" + text(GERMAN, delimiter=";")).encode(),
    "thousands.csv": text([[who, what, f"{worth:,.2f}"] for who, what, worth in ROWS]).encode(),
    "french.csv": text(
        [[who, what, worth.replace(".", "\u202f")] for who, what, worth in GERMAN], delimiter=";"
    ).encode(),
    "spaces.csv": text([[who, what, f"{worth:,.2f}".replace(",", " ")] for who, what, worth in ROWS]).encode(),
    "spark.csv": text(doublequote=False, escapechar="\\").encode(),
    "title.csv": ('"Sales, May"\nmade on Monday,,\n\n' + text() + "\n,,\n").encode("utf-8-sig"),
    "headers.csv": text(header=[" WHO", "what ", " Worth\u00a0"]).encode(),
    "trailing.csv": text([[*row, ""] for row in ROWS]).encode(),
    "newline.csv": text([[*row, "two\nlines"] for row in ROWS], [*HEADER, 'a.`note` "x"']).encode(),
    "joined.csv": (text(ROWS[:2]) + text(ROWS[2:])).encode(),
    "odd [name] {1} %20.tsv.gz": gzip.compress(text(delimiter="\t").encode()),
    "pipes.csv.bz2": bz2.compress(text(delimiter="|").encode()),
    "lines.jsonl": JSON_LINES.encode(),
    "bom.jsonl": JSON_LINES.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "utf16.jsonl": JSON_LINES.encode("utf-16"),
    "array.json": json.dumps([dict(zip(HEADER, row, strict=True)) for row in ROWS], indent=1).encode(),
    "nameless": packed(pd.DataFrame.to_parquet),
    "table.orc": packed(lambda frame, stream: pyarrow.orc.write_table(pa.table(frame), stream)),
    "book.xlsx": packed(lambda frame, stream: frame.to_excel(stream, startrow=2, index=False)),
}


def contents(sparsifier):
    """{id: {element: value}}, for a sparsifier that kept everything."""
    elements, rows = sparsifier.elements, sparsifier._sample.rows.to_pylist()
    return {row["id"]: {elements[at]: c for at, c in zip(row["elements"], row["values"], strict=True)} for row in rows}


EXPECTED = {who: {what: worth} for who, what, worth in ROWS}


@pytest.mark.engines
@pytest.mark.parametrize("name", FORMS)
def test_the_main_input_in_any_form(spark, tmp_path, name):
    (tmp_path / name).write_bytes(FORMS[name])
    sparsifier = ss.build(tmp_path / name, spark=spark, **JOB)
    assert contents(sparsifier) == EXPECTED
    assert any("Windows-1252" in warning for warning in ss.inspect(sparsifier).warnings) == (name == "windows.csv")


@pytest.mark.parametrize("name", FORMS)
def test_a_side_file_in_any_form(tmp_path, name):
    (tmp_path / name).write_bytes(FORMS[name])
    table = read_side(tmp_path / name, WANTED, "--costs")
    assert [
        list(row) for row in zip(table.labels("Who"), table.labels("What"), table.numbers("Worth"), strict=True)
    ] == ROWS


@pytest.mark.engines
def test_several_files_with_their_own_column_orders_and_folders(spark, tmp_path):
    (tmp_path / "a.csv").write_text(text(ROWS[:2]), "utf-8")
    (tmp_path / "b.csv").write_text(
        text([row[::-1] for row in GERMAN[2:]], ["worth", "what", "who"], delimiter=";"), "utf-16"
    )
    assert contents(ss.build(tmp_path / "*.csv", spark=spark, **JOB)) == EXPECTED

    for kind in ("csv", "parquet"):
        for who, what, worth in ROWS[:2]:
            (folder := tmp_path / kind / f"Who={who}").mkdir(parents=True)
            getattr(pd.DataFrame({"What": [what], "Worth": [worth]}), f"to_{kind}")(folder / f"x.{kind}", index=False)
        assert contents(ss.build(tmp_path / kind, spark=spark, **JOB)) == {who: EXPECTED[who] for who in ("007", "7")}


@pytest.mark.engines
@pytest.mark.parametrize(
    "cells",
    [
        ["a,b", "b"],
        ["a; b", "b;"],
        ["a|b", " b "],
        ['["a", "b"]', '["b"]'],
        ["['a', 'b']", "['b']"],
        ["[a, b]", "[b]"],
        ["('a', 'b')", "('b',)"],
        ["{a,b}", "{b}"],
        ["['a' 'b']", "['b']"],
        ['"a",b', "b"],
    ],
)
def test_lists_typed_into_one_cell(spark, tmp_path, cells):
    (tmp_path / "in.csv").write_text(
        text([[1, cells[0], "1.5 2"], [2, cells[1], "[3]"], [3, "", ""]], ["id", "list", "c"])
    )
    sparsifier = ss.build(tmp_path / "in.csv", spark=spark, objective="top-sum", id="id", items="list", values="c")
    assert contents(sparsifier) == {1: {"a": 1.5, "b": 2}, 2: {"b": 3}}


@pytest.mark.spark
def test_maps_json_objects_and_ml_vectors(spark, tmp_path):
    options = {"objective": "top-sum", "id": "id", "items": "c"}
    expected = {1: {0: 1.5, 2: 2.0}, 2: {1: 3.0}}
    maps = spark.createDataFrame(list(expected.items()), "id int, c map<int,double>")
    vectors = spark.createDataFrame([(1, Vectors.dense([1.5, 0, 2])), (2, Vectors.sparse(3, {1: 3}))], ["id", "c"])
    assert contents(ss.build(maps, **options)) == contents(ss.build(vectors, **options)) == expected
    (tmp_path / "in.jsonl").write_text('{"id": 1, "c": {"a.b": 1.5, "x": 2}}\n{"id": 2, "c": {"y": 3}}\n')
    assert contents(ss.build(tmp_path / "in.jsonl", spark=spark, **options)) == {1: {"a.b": 1.5, "x": 2}, 2: {"y": 3}}

    vectors.write.parquet(str(tmp_path / "vectors"))
    points = {"objective": "facility-location", "coords": "c", "candidate_id": "id", "metric": "manhattan", "k": 2}
    for data in (vectors, tmp_path / "vectors"):
        assert ss.run(data, spark=spark, candidates=data, **points).value == 13


@pytest.mark.engines
@pytest.mark.parametrize(
    ("content", "options", "flag", "settled", "value"),
    [
        ("Who;What;Worth\n1;a;1.250\n", JOB, "--decimal", {"decimal": ","}, 1250),
        ('Who,What,Worth\n1,a,"1,250"\n', JOB, "--decimal", {"decimal": ","}, 1.25),
        ("list\nred wine\n", {"objective": "top-sum", "items": "list"}, "--list-separator", {"list_separator": " "}, 2),
        ("Who\tWhat\tWorth\n1\ta\t1.250\n2\ta\t980\n", JOB, "--decimal", {"decimal": ","}, 2230),
        ("1,a,2\n", JOB, "no column 'Who'", {"columns": HEADER}, 2),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(spark, tmp_path, content, options, flag, settled, value):
    (tmp_path / "in.csv").write_text(content)
    with pytest.raises(ss.InputError, match=flag):
        ss.build(tmp_path / "in.csv", spark=spark, **options)
    assert ss.run(tmp_path / "in.csv", spark=spark, k=2, **options, **settled).value == value


@pytest.mark.engines
@pytest.mark.parametrize(
    ("tail", "flag", "settled", "element"),
    [
        (b"2,caf\xe9,1\n", "--encoding", {"encoding": "windows-1252"}, "café"),
        (b'2,"x\ny",1\n', "--multiline", {"multiline": True}, "x\ny"),
    ],
)
def test_surprises_far_into_a_large_file(spark, tmp_path, tail, flag, settled, element):
    (tmp_path / "in.csv").write_bytes(b"Who,What,Worth\n" + (b"1," + b"a" * 600 + b",1\n") * 2000 + tail)
    with pytest.raises(ss.InputError, match=flag):
        ss.build(tmp_path / "in.csv", spark=spark, **JOB)
    assert contents(ss.build(tmp_path / "in.csv", spark=spark, **JOB, **settled))[2] == {element: 1}


@pytest.mark.engines
@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("in.csv", b'Who,Worth,What\n1,1,"a\n2,1,b\n', "never closes"),
        ("in.csv", b"Who,What,who ,Worth\n1,a,2,1\n".replace(b"Who", b"WHO"), "2 columns named"),
        ("in.csv", gzip.compress(b"Who,What,Worth\n1,a,1\n"), "End its name with .gz"),
        ("in.csv.gz", gzip.compress(text().encode())[:-20], "cannot be read"),
        ("_in.csv", b"Who,What,Worth\n1,a,1\n", "starts with _"),
        ("in.csv", b"Who,What,Worth\n1," + b"a" * 3_000_000, "over 1,000,000 characters"),
        ("in.parquet", b"not Parquet at all", "cannot read the input"),
        ("in.jsonl", b'{"Who": 1, "What": "a", "Worth": 1}\n{"Who": 2, "What"\n', "is not JSON"),
        ("in.csv", "Who,What,Worth\n1,é,1\n".encode() + b"2,\xe9,1\n", "see line 3"),
        ("in.csv", b'Who,Worth,What\n1,1,"a\n' + b"2,1,b\n" * 300_000, "never closes"),
        ("in.csv", b"Who;What;Worth\n" + (b"1;" + b"a" * 600 + b";1\n") * 2000 + b"2;a;1.250\n", "1.250.*--decimal"),
        ("in.xlsx", b"not a workbook", "not a readable workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_with_its_cause(spark, tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ss.InputError, match=words):
        ss.build(tmp_path / name, spark=spark, **JOB)


@pytest.mark.engines
def test_skipped_rows_are_counted_in_the_result_and_the_manifest(spark, tmp_path):
    (tmp_path / "in.csv").write_text("Who,What,Worth\n1,a,2\n,a,1\n3,a,lots\n4,a\n5,b,3\n")
    result = ss.run(tmp_path / "in.csv", spark=spark, skip_bad_rows=True, k=2, out=tmp_path / "out", **JOB)
    assert (result.records, result.skipped_rows, result.value) == (2, 3, 5)
    assert json.loads((tmp_path / "out" / "manifest.json").read_text())["skipped_rows"] == 3
    assert ss.certify(tmp_path / "out", tmp_path / "in.csv", ["a"], spark=spark).value == 2
    (tmp_path / "later.csv").write_text("Who,What,Worth\n1,a,2\n2,a,?\n")
    assert ss.certify(tmp_path / "out", tmp_path / "later.csv", ["a"], spark=spark).skipped_rows == 1


@pytest.mark.engines
def test_large_plain_csv_is_read_in_parallel(spark, tmp_path):
    (tmp_path / "in.csv").write_text("title\nlist,note\n" + f"a,{'x' * 200}\n" * 60_000)
    sparsifier = ss.build(tmp_path / "in.csv", spark=spark, objective="coverage", items="list")
    assert ss.inspect(sparsifier).records == 60_000
    assert len({int(key.split("-")[1]) >> 33 for key in contents(sparsifier)}) > 1  # the partition is in the id


@pytest.mark.engines
@pytest.mark.parametrize(
    ("sites", "trips", "words"),
    [
        ("a,1,1\na,2,2", "1,1", "duplicate ids in 'site': 'a'"),
        ("a,1,1\nb,-122,37", "1,1", "'b' has the latitude -122"),
        ("a,1,1\nb,2,x", "1,1", "column 'lon': 'x'"),
        ("a,1,1\nb,2,2", "-122,37", "'lat' has '-122', which is not a latitude"),
    ],
)
def test_faults_of_points(spark, tmp_path, sites, trips, words):
    (tmp_path / "sites.csv").write_text(f"site,lat,lon\n{sites}\n")
    (tmp_path / "trips.csv").write_text(f"lat,lon\n{trips}\n")
    options = {"coords": "lat,lon", "candidates": tmp_path / "sites.csv", "candidate_id": "site", "metric": "haversine"}
    with pytest.raises(ss.InputError, match=words):
        ss.build(tmp_path / "trips.csv", spark=spark, objective="facility-location", **options)


@pytest.mark.spark
@pytest.mark.thorough
def test_a_client_that_nothing_reaches_is_counted(spark):
    frame = spark.createDataFrame([(1, "a", 1.0), (2, "a", 9.0), (3, "b", 9.0)], "id int, site string, d double")
    result = ss.run(frame, objective="coverage", id="id", element="site", distance="d", radius=5, k=1)
    assert (result.records, result.value, result.unreached, result.mean_distance) == (3, 1, 1, 5)


@pytest.mark.spark
@pytest.mark.thorough
def test_a_list_past_the_limit(spark):
    with pytest.raises(ss.InputError, match="over 100,000 items"):
        ss.build(spark.range(1).selectExpr("sequence(0, 100000) items"), objective="coverage", items="items")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_as_windows_saves_it(cli, tmp_path, encoding):
    (tmp_path / "job.toml").write_bytes('out = "café"\r\n'.encode(encoding))
    assert "café does not exist" in cli("inspect", "--config", tmp_path / "job.toml", fails=True)


def test_a_side_file_follows_the_stated_decimal_mark(tmp_path):
    (tmp_path / "costs.csv").write_text("element;cost\na;1.250\n")
    with pytest.raises(ss.InputError, match="--decimal"):
        read_side(tmp_path / "costs.csv", COSTS, "--costs").numbers("cost")
    assert read_side(tmp_path / "costs.csv", COSTS, "--costs", Layout(decimal=".")).numbers("cost") == [1.25]


@pytest.mark.spark
def test_where_compares_the_numbers_of_a_text_file_as_numbers(spark, tmp_path):
    (tmp_path / "in.csv").write_text("Who,What,Worth,Low\n007,a,10,9\n7,b,20,100\n8,c,0.2,0\n")
    for where, ids in [("Low < Worth", {"007", "8"}), ("Worth > 0 and Who != '7'", {"007", "8"})]:
        assert contents(ss.build(tmp_path / "in.csv", spark=spark, where=where, **JOB)).keys() == ids
    (tmp_path / "in.csv").write_text("Who;What;Worth;Stars\n1;a;1;0,7\n2;b;1;NA\n3;c;1;0,2\n")
    assert contents(ss.build(tmp_path / "in.csv", spark=spark, where="stars > 0.5", **JOB)).keys() == {1}


@pytest.mark.engines
@pytest.mark.parametrize(("name", "header"), [("in.csv", "items\n"), ("in.dat", "")])
def test_a_list_separator_that_first_shows_late(spark, tmp_path, name, header):
    (tmp_path / name).write_text(header + ("a" * 600 + "\n") * 2000 + "b;c\n")
    with pytest.raises(ss.InputError, match=r"'b;c'.*--list-separator"):
        ss.build(tmp_path / name, spark=spark, objective="coverage", items="items")


@pytest.mark.engines
def test_a_parquet_file_that_lacks_the_lists(spark, tmp_path):
    for name, column in (("a", "items"), ("b", "basket")):
        pd.DataFrame({column: [[1, 2]]}).to_parquet(tmp_path / f"{name}.parquet")
    with pytest.raises(ss.InputError, match=r"b\.parquet has no column 'items'"):
        ss.build(tmp_path, spark=spark, objective="coverage", items="items")


def test_one_comma_does_not_decide_a_file_of_words():
    assert find_separators([("it", pa.array(["red wine,milk", "red wine"]))], words=True)[0].mark == ","
    with pytest.raises(ss.InputError, match="--list-separator"):
        find_separators([("it", pa.array(["a b", "b c", "a 1,5"]))], words=True)


@pytest.mark.spark
@pytest.mark.thorough
def test_lookalike_elements_stay_apart_with_a_warning_and_side_files_may_spell_accents_either_way(spark):
    frame = spark.createDataFrame([(["tea", "TEA ", "caf\u00e9"],)], "items array<string>")
    result = ss.run(frame, objective="top-sum", items="items", costs={"tea": 9, "TEA ": 9, "cafe\u0301": 1}, budget=1)
    assert (result.elements, result.selected) == (3, ["caf\u00e9"])
    assert "'TEA ', 'tea'" in result.warnings[0]


@pytest.mark.engines
def test_quoted_items_objects_and_late_spaces(spark, tmp_path):
    (tmp_path / "in.dat").write_text('"wine, red",milk\n12" pizza, it\'s\n')
    assert ss.build(tmp_path / "in.dat", spark=spark, objective="coverage").elements == [
        '12" pizza',
        "it's",
        "milk",
        "wine, red",
    ]
    options = {"spark": spark, "objective": "top-sum", "id": "id", "items": "c"}
    (tmp_path / "in.csv").write_text(text([[1, '{"a": 1.5, "b": 2}'], [2, "{'b': 3}"]], ["id", "c"]))
    assert contents(ss.build(tmp_path / "in.csv", **options)) == {1: {"a": 1.5, "b": 2}, 2: {"b": 3}}
    (tmp_path / "in.csv").write_text(text([*([at, 1] for at in range(1000)), [-1, "1 2"]], ["id", "c"]))
    with pytest.raises(ss.InputError, match="--list-separator"):
        ss.build(tmp_path / "in.csv", **options)


@pytest.mark.engines
def test_plain_subfolders_deep_globs_and_nanosecond_timestamps(spark, tmp_path):
    for row, folder in zip(ROWS, ["", "old", "old/2025", "day=1"], strict=True):
        (tmp_path / folder).mkdir(exist_ok=True)
        frame = pd.DataFrame([row], columns=HEADER).assign(at=pd.Timestamp(1, unit="ns"))
        frame.to_parquet(tmp_path / folder / "x.parquet")
    for path in (tmp_path, tmp_path / "**" / "*.parquet"):
        assert contents(ss.build(path, spark=spark, **JOB)) == EXPECTED
    (tmp_path / "README.txt").write_text("notes")
    with pytest.raises(ss.InputError, match="mixes formats"):
        ss.build(tmp_path, spark=spark, **JOB)


@pytest.mark.engines
def test_a_workbooks_numbers_are_not_read_by_the_decimal_mark_of_its_text(spark, tmp_path):
    pd.DataFrame([[1, "a", 1.125], [2, "b", "2,5"]], columns=HEADER).to_excel(tmp_path / "in.xlsx", index=False)
    assert contents(ss.build(tmp_path / "in.xlsx", spark=spark, **JOB)) == {1: {"a": 1.125}, 2: {"b": 2.5}}
    assert read_side(tmp_path / "in.xlsx", WANTED, "--costs").numbers("Worth") == [1.125, 2.5]


def test_the_main_inputs_flags_do_not_spoil_a_clean_side_file(tmp_path):
    (tmp_path / "sites.csv").write_text("site,lon\nCafé,13.405\n", "utf-8")
    table = read_side(
        tmp_path / "sites.csv",
        Wanted(("site",), ("lon",)),
        "--candidates",
        Layout(encoding="windows-1252", decimal=","),
    )
    assert (table.labels("site"), table.numbers("lon")) == (["Café"], [13.405])


@pytest.mark.engines
@pytest.mark.parametrize(
    "files",
    [
        ['"from","to","weight"\n"1","2",2.5\n"2","3",1\n'],
        ["id,source,target,weight\n7,1,2,2.5\n8,2,3,1\n"],
        ["1;2;2,5\n2;3;1\n"],
        ["1 2 2.5\n", "target\tsource\n3\t2\n"],
    ],
)
def test_edge_lists_with_headers_quotes_and_decimal_commas(spark, tmp_path, files):
    for at, content in enumerate(files):
        (tmp_path / f"{at}.edges").write_text(content)
    sparsifier = ss.build(tmp_path, spark=spark, objective="directed-cut")
    assert [ss.evaluate(sparsifier, [vertex]).estimate for vertex in sparsifier.elements] == [2.5, 1, 0]
