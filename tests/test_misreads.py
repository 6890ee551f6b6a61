"""Files of one input that differ, and surprises after the first rows: each is read as meant, or refused by name."""

import datetime
import json
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl.chart import BarChart
from pyarrow import orc

import sparsify_spark as ss

COVER = {"objective": "coverage", "items": "items", "k": 1}
VALUED = {"objective": "facility-location", "id": "id", "element": "item", "value": "v", "k": 1}
WRITERS = {
    "parquet": pq.write_table,
    "orc": orc.write_table,
    "csv": lambda table, path: table.to_pandas().to_csv(path, index=False),
    "jsonl": lambda table, path: path.write_text("\n".join(map(json.dumps, table.to_pylist()))),
    "xlsx": lambda table, path: table.to_pandas().to_excel(path, index=False),
}
CONDITIONS = [None, pytest.param("day = 1", marks=[pytest.mark.spark, pytest.mark.thorough])]
FILLER = "x" * 500  # 2,500 rows of it pass the first megabyte


def two_files(folder, kind, first, second):
    for name, columns in {"a": first, "b": second}.items():
        table = pa.table(columns)
        WRITERS[kind](table.append_column("day", pa.array([1] * len(table))), folder / f"{name}.{kind}")


@pytest.mark.parametrize("where", CONDITIONS)
@pytest.mark.parametrize("kind", WRITERS)
def test_files_with_other_spellings_and_types(spark, tmp_path, kind, where):
    first = {"id": [1, 2], "item": pa.array([7, 8], pa.int16()), "v": [1, 2]}
    two_files(tmp_path, kind, first, {"V": [2.5, 0.25], "Item ": ["7", "x"], "ID": ["3", "1"]})
    result = ss.run(tmp_path, spark=spark, where=where, **VALUED)
    assert (result.records, result.elements, result.selected, result.value) == (3, 3, ["7"], 3.5)


@pytest.mark.parametrize("where", CONDITIONS)
@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_lacks_a_column_in_every_command(spark, tmp_path, kind, where):
    two_files(tmp_path, kind, {"items": [["a"]]}, {"basket": [["b"]]})
    sparsifier = ss.build(tmp_path / f"a.{kind}", **COVER)
    for command in (
        lambda: ss.build(tmp_path, spark=spark, where=where, **COVER),
        lambda: ss.certify(sparsifier, tmp_path, ["a"], spark=spark, where=where),
        lambda: ss.lovasz(sparsifier, [1], tmp_path, spark=spark, where=where),
    ):
        with pytest.raises(ss.InputError, match=rf"b\.{kind} has no column 'items'"):
            command()


@pytest.mark.spark
@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["parquet", "csv", "jsonl"])
def test_a_file_that_lacks_the_column_of_the_condition(spark, tmp_path, kind):
    two_files(tmp_path, kind, {"items": ["a"], "shop": [1]}, {"items": ["b"], "store": [1]})
    if kind == "jsonl":  # a writer may leave out the keys of nulls
        assert "b.jsonl" in ss.run(tmp_path, spark=spark, where="shop = 1", **COVER).warnings[0]
    else:
        with pytest.raises(ss.InputError, match=rf"b\.{kind}"):
            ss.run(tmp_path, spark=spark, where="shop = 1", **COVER)


@pytest.mark.parametrize(
    ("files", "elements"),
    [
        (['items\n"a,b"\n', "items\nc;d\n"], ["a", "b", "c", "d"]),
        (["items\na;b\n", "items\nred wine\n"], ["a", "b", "red wine"]),
        (["red wine,milk\n", "white wine\n"], ["milk", "red wine", "white wine"]),
        (["a,b\n", "c d\n"], ["a", "b", "c", "d"]),
    ],
)
def test_files_with_their_own_list_separators(tmp_path, files, elements):
    for at, content in enumerate(files):
        (tmp_path / f"{at}.{'csv' if content.startswith('items') else 'dat'}").write_text(content)
    assert ss.build(tmp_path, **COVER).elements == elements


@pytest.mark.parametrize(
    ("name", "first", "late", "words"),
    [
        ("in.csv", f'items,z\n"a,b",{FILLER}', "c;d,z", "--list-separator"),
        ("in.csv", f"items,z\n1 2,{FILLER}", "red wine,z", "--list-separator"),
        ("in.csv", f'items,z\n"1,2",{FILLER}', "3 4,z", "--list-separator"),
        ("in.dat", f"a,b\na,{FILLER}", "c d\n" * 9000, "--list-separator"),
        ("in.dat", f"a b\na {FILLER}", "red wine\tmilk", "--list-separator"),
        ("in.tsv", f"items\tw\tz\na\t1\t{FILLER}", "a\t1.250\tz", "--decimal"),
        ("in.tsv", f"items\tw\tz\na\t1\t{FILLER}", "a\t0,125\tz", "--decimal"),
        ("in.tsv", f"items\tw\tz\na\t1.5\t{FILLER}", "a\t1,250\tz", "--decimal"),
        ("in.csv", f"items,z\na,{FILLER}", "z,items\nz,b", "another order"),
        ("in.csv", f"items,z\na,{FILLER}", "b\0,z", "--encoding"),
        ("in.edges", f"1 2\n1 {FILLER}", "1 3 1700000000", "looks like a time"),
    ],
    ids=range(11),
)
def test_a_late_row_that_contradicts_the_first_ones(tmp_path, name, first, late, words):
    header, row = first.split("\n")
    (tmp_path / name).write_text("\n".join([header, *[row] * 2500, late]))
    job = {"objective": "cut"} if name == "in.edges" else COVER | ({"weight": "w"} if name == "in.tsv" else {})
    with pytest.raises(ss.InputError, match=words):
        ss.build(tmp_path / name, **job)


@pytest.mark.parametrize(
    ("name", "first", "late", "element"),
    [
        ("in.csv", f"id,item,z\n1,a,{FILLER}", r'2,"say \"hi\", \\o/",z', r'say "hi", \o/'),
        ("in.csv", f"id,item,z\n1,a,{FILLER}", "ID,Item,Z\n2,b,z", "b"),
        ("in.jsonl", f'\n{{"id": 1, "item": 5, "z": "{FILLER}"}}', '{"id": 2, "item": "007"}', "007"),
        ("in.jsonl", f'\n{{"id": 1, "item": "a", "z": "{FILLER}"}}', '[{"id": 2, "ITEM": "b"}]', "b"),
        (
            "in.jsonl",
            f'\n{{"id": 1, "item": 0.5, "z": "{FILLER}"}}',
            '{"id": 2, "item": 9007199254740993}',
            "9007199254740993",
        ),
    ],
    ids=range(5),
)
def test_a_late_row_in_another_form(tmp_path, name, first, late, element):
    header, row = first.split("\n")
    (tmp_path / name).write_text("\n".join([header, *[row] * 5000, late]))
    sparsifier = ss.build(tmp_path / name, objective="coverage", id="id", element="item")
    assert (len(sparsifier.elements), ss.evaluate(sparsifier, [element]).estimate) == (2, 1)


def test_utf8_late_in_a_file_that_was_taken_for_windows_1252(tmp_path):
    (tmp_path / "in.dat").write_bytes(b"caf\xe9\n" + f"{FILLER}\n".encode() * 2500 + "café\n".encode())
    with pytest.raises(ss.InputError, match="throughout"):
        ss.build(tmp_path / "in.dat", **COVER)


def test_short_names_in_the_header_may_be_data_too(tmp_path):
    (tmp_path / "in.csv").write_text("u,v\nU,V\nv,u\nu,v\n")
    assert ss.inspect(ss.build(tmp_path / "in.csv", objective="cut", endpoints="u,v")).records == 2


def test_decimal_commas_inside_lists(tmp_path):
    (tmp_path / "in.csv").write_text("items;v\na|b;0,125|0,5\n")
    job = {"objective": "top-sum", "items": "items", "values": "v", "list_separator": "|", "k": 2}
    with pytest.raises(ss.InputError, match="--decimal"):
        ss.run(tmp_path / "in.csv", **job)
    assert ss.run(tmp_path / "in.csv", decimal=",", **job).value == 0.625


def test_objects_with_one_key_and_empty_lists(tmp_path):
    (tmp_path / "in.jsonl").write_text('{"items": {"a": 1}}\n{"items": []}\n{"items": ["b"]}\n')
    assert ss.build(tmp_path / "in.jsonl", **COVER).elements == ["a", "b"]


def test_pandas_periods_keep_their_names():
    frame = pd.DataFrame({"id": 1, "month": pd.period_range("2020-01", periods=2, freq="M")})
    assert ss.build(frame, objective="coverage", id="id", element="month").elements == ["2020-01", "2020-02"]


def test_a_stray_nul_does_not_make_a_file_utf16(tmp_path):
    (tmp_path / "in.dat").write_bytes(b"milk\ntea\0\nrice\nmilk\n")
    with pytest.raises(ss.InputError, match="NUL in line 2"):
        ss.build(tmp_path / "in.dat", **COVER)
    for encoding in ("utf-16-le", "utf-16-be"):
        (tmp_path / "in.dat").write_text("молоко\nчай\nчай\n", encoding)  # noqa: RUF001
        assert ss.run(tmp_path / "in.dat", **COVER).selected == ["чай"]


def test_objects_late_among_lists_keep_their_values(tmp_path):
    pd.DataFrame({"items": ["a"] * 2000 + ['{"b": 5000, "c": null}']}).to_csv(tmp_path / "in.csv")
    result = ss.run(tmp_path / "in.csv", objective="facility-location", items="items", k=1)
    assert (result.elements, result.selected, result.value) == (2, ["b"], 5000)


@pytest.mark.spark
@pytest.mark.thorough
def test_a_condition_learns_its_types_from_the_whole_input(spark, tmp_path):
    (tmp_path / "in.csv").write_text("items,low,high,code\n" + "a,,,7\n" * 1500 + "b,9,10,007\nc,10,9,7\n")
    assert ss.run(tmp_path / "in.csv", spark=spark, where="low < high", **COVER).selected == ["b"]
    assert ss.run(tmp_path / "in.csv", spark=spark, where="code != '7'", **COVER).selected == ["b"]
    rows = [{"items": ["a"]}] * 200 + [{"items": ["b"], "meta": {"stars": {"mean": 0.7}}, "tags": ["x"]}]
    (tmp_path / "in.jsonl").write_text("\n".join(map(json.dumps, rows)))
    where = "meta.stars.mean > 0 and array_contains(tags, 'x')"
    assert ss.run(tmp_path / "in.jsonl", spark=spark, where=where, **COVER).selected == ["b"]
    (tmp_path / "in.csv").write_text("items,day\na,20240105\na,20240106\nb,20230105\n")
    assert ss.run(tmp_path / "in.csv", spark=spark, where="day not like '2024%'", **COVER).selected == ["b"]
    (tmp_path / "in.dat").write_text("a\na\nb c\n")
    assert ss.run(tmp_path / "in.dat", spark=spark, where="size(items) > 1", **COVER).records == 1


@pytest.mark.spark
def test_a_condition_on_folders_reads_no_other_text_file(spark, tmp_path):
    for month, content in {9: "broken", 10: "items\nb\n"}.items():
        (tmp_path / f"month={month}").mkdir()
        (tmp_path / f"month={month}" / "in.csv").write_text(content)
    assert ss.run(tmp_path, spark=spark, where="month > 9", **COVER).selected == ["b"]


@pytest.mark.spark
@pytest.mark.thorough
@pytest.mark.parametrize("where", [None, "big > 0", "at > '1999-01-01'"])
def test_types_that_arrow_and_spark_read_differently(spark, tmp_path, where):
    instant = datetime.datetime(2026, 5, 1, 12, tzinfo=datetime.timezone.utc)
    columns = {
        "big": pa.array([2**64 - 1, 1], pa.uint64()),
        "at": pa.array([instant] * 2, pa.timestamp("ns")),
        "hour": pa.array([instant] * 2, pa.timestamp("ms", "Asia/Tokyo")),
    }
    pq.write_table(pa.table(columns), tmp_path / "in.parquet")
    for engine in ["spark"] if where else ["spark", "arrow"]:
        job = {"spark": spark, "engine": engine, "where": where, "objective": "coverage", "k": 1}
        result = ss.run(tmp_path / "in.parquet", id="big", element="hour", **job)
        assert (result.selected, result.value) == (["2026-05-01 12:00:00"], 2)


DECIMALS = ["0.00000000", "0.00000010", "1.50000000", "20.00000000"]


def check_decimals(data, tmp_path):
    sparsifier = ss.build(data, objective="coverage", id="id", element="item", out=tmp_path / "out", overwrite=True)
    assert sparsifier.elements == ["0", "0.00000010", "1.50000000", "20"]
    (tmp_path / "costs.csv").write_text("element,cost\n0.00,9\n1E-7,9\n1.5,1\n20.0,9\n")
    typed = pa.table({"element": list(map(Decimal, ["0", "1e-7", "1.5", "20"])), "cost": [9, 9, 1, 9]})
    for costs in (tmp_path / "costs.csv", typed):
        assert ss.select(tmp_path / "out", costs=costs, budget=1).selected == ["1.50000000"]
    assert ss.evaluate(sparsifier, [Decimal("0E-8"), 1e-7, "1.50", Decimal("2E+1")]).estimate == 4


def test_decimal_ids(tmp_path):
    items = pa.array(map(Decimal, DECIMALS), pa.decimal128(12, 8))
    check_decimals(pa.table({"id": items, "item": items}), tmp_path)
    two_files(tmp_path, "parquet", {"id": [1], "item": [Decimal("1.50")]}, {"id": [2], "item": [1.5]})
    with pytest.raises(ss.InputError, match="equal numbers of different types"):
        ss.build(tmp_path / "*.parquet", objective="coverage", id="id", element="item")


@pytest.mark.spark
@pytest.mark.parametrize("ansi", ["true", pytest.param("false", marks=pytest.mark.thorough)])
def test_decimal_ids_in_a_dataframe(spark, tmp_path, ansi):
    before = spark.conf.get("spark.sql.ansi.enabled")
    spark.conf.set("spark.sql.ansi.enabled", ansi)
    try:
        rows = [(Decimal(text), Decimal(text)) for text in DECIMALS]
        check_decimals(spark.createDataFrame(rows, "id decimal(12,8), item decimal(12,8)"), tmp_path)
    finally:
        spark.conf.set("spark.sql.ansi.enabled", before)


@pytest.mark.spark
@pytest.mark.thorough
@pytest.mark.parametrize("collation", ["UTF8_LCASE", "UNICODE_CI"])
def test_collated_strings_are_compared_letter_by_letter(spark, collation):
    if spark.version < "4":
        pytest.skip("collations came with Spark 4")
    frame = spark.createDataFrame([("x", "tea"), ("X", "Tea"), ("x", "Tea"), ("X", "milk")], "a string, b string")
    frame = frame.selectExpr(f"collate(a, '{collation}') id", f"collate(b, '{collation}') item")
    result = ss.run(frame, objective="coverage", id="id", element="item", k=1)
    assert (result.records, result.selected, result.value) == (2, ["Tea"], 2)
    assert "'Tea', 'tea'" in result.warnings[0]
    assert ss.run(frame.selectExpr("array(item) items"), **COVER).value == 2


@pytest.mark.parametrize("odd", ["red\u00a0wine", "red\u202fwine", "red  wine", "red wine\u200b"])
def test_an_unusual_space_inside_an_id_gets_the_warning(tmp_path, odd):
    (tmp_path / "in.csv").write_text(f"id,item,v\n1,red wine,1\n2,{odd},1\n", "utf-8")
    assert "look alike" in ss.run(tmp_path / "in.csv", **VALUED).warnings[0]


@pytest.mark.spark
@pytest.mark.thorough
def test_a_bad_row_that_the_users_anti_join_removed(spark):
    frame = spark.range(1_100_000).selectExpr("id", "array(id % 5) items", "if(id = 7, -1, 1) w")
    frame = frame.join(spark.range(7, 8), "id", "left_anti")
    assert ss.inspect(ss.build(frame, id="id", weight="w", size=500, **COVER)).records == 1_099_999


def test_a_workbook_with_a_chart_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "item", "v"], [1, "a", 2]):
        book.active.append(row)
    book.create_chartsheet("chart", 0).add_chart(BarChart())
    book.save(tmp_path / "in.xlsx")
    assert ss.run(tmp_path / "in.xlsx", **VALUED).value == 2


def test_a_header_that_starts_like_orc(tmp_path):
    (tmp_path / "authors").write_text("ORCID,items\n1,a\n")
    assert ss.run(tmp_path / "authors", **COVER).value == 1


def test_a_flood_of_one_pair_is_one_entry():
    flood = pa.table({"id": [1] * 250_000, "item": [at % 2 for at in range(250_000)]})
    assert ss.run(flood, objective="coverage", id="id", element="item", k=1).value == 1
    with pytest.raises(ss.InputError, match="not swapped"):
        ss.build(flood.append_column("n", pa.array(range(250_000))), objective="coverage", id="id", element="n")


@pytest.mark.parametrize(
    ("name", "content", "job", "words"),
    [
        ("in.hgr", "1 2 10\n1 2\n5\n6\n", {"objective": "hypergraph-cut"}, "vertex weights"),
        ("in.edges", "1 2 20240105\n2 3 20230101\n3 1 20220101\n", {"objective": "cut"}, "times"),
        ("in.edges", "source target km\n1 2 5\n", {"objective": "coverage", "k": 1}, "--distance km"),
        ("in.edges", "# Undirected graph\n1 2\n2 1\n", {"objective": "directed-cut"}, "undirected"),
    ],
)
def test_what_a_graph_file_holds_is_not_passed_over_in_silence(tmp_path, name, content, job, words):
    (tmp_path / name).write_text(content)
    assert words in ss.run(tmp_path / name, **job).warnings[0]
