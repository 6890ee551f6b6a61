import pytest

import sparsify_spark as ss

LONG = ["--objective", "facility-location", "--id", "who", "--element", "what", "--value", "v", "--weight", "w"]
GOOD = "who,what,v,w\n1,a,1,1\n2,b,2,1\n"


@pytest.mark.engines
@pytest.mark.parametrize(
    ("row", "words"),
    [
        (",a,1,1", ["'who'", "null"]),
        ("3,,1,1", ["'what'", "null"]),
        ("3,a,NaN,1", ["'v'", "'NaN'"]),
        ("3,a,Infinity,1", ["'v'", "'Infinity'"]),
        ("3,a,-2,1", ["'v'", "'-2'"]),
        ("3,a,5d,1", ["'v'", "'5d'"]),
        ("3,a,1,", ["'w'", "null"]),
        ("3,a,1,-1", ["'w'", "'-1'"]),
        ("3,a,1", ["'3,a,1'", "4 fields"]),
        ("3,a,1,1,9", ["'3,a,1,1,9'", "4 fields"]),
    ],
)
def test_a_bad_row_is_named_with_its_file_column_and_value(cli, tmp_path, row, words):
    (tmp_path / "in.csv").write_text(f"{GOOD}{row}\n")
    message = cli("build", tmp_path / "in.csv", *LONG, "--out", tmp_path / "out", fails=True)
    assert all(word in message for word in [*words, str(tmp_path / "in.csv"), "--skip-bad-rows"]), message
    assert not (tmp_path / "out").exists()


@pytest.mark.spark
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("items", "values", "words"),
    [
        ([1, None], [1.0, 1.0], "'items' has '.1, null.'"),
        ([1, 2], [1.0, None], "'values' has '.1.0, null.'"),
        ([1, 2], [1.0, float("nan")], "'values' has '.1.0, NaN.'"),
        ([1, 2], [1.0], "not as long"),
    ],
)
def test_bad_lists(spark, items, values, words):
    frame = spark.createDataFrame([([1], [1.0]), (items, values)], "items array<int>, values array<double>")
    with pytest.raises(ss.InputError, match=words):
        ss.build(frame, objective="facility-location", items="items", values="values")


@pytest.mark.engines
def test_failures_leave_the_earlier_output_whole(cli, tmp_path):
    file, out = tmp_path / "in.csv", tmp_path / "out"
    file.write_text(GOOD)
    before = cli("build", file, *LONG, "--out", out)
    assert "--overwrite" in cli("build", file, *LONG, "--out", out, fails=True)
    for content, words in [(GOOD + "1,b,1,7\n", "both 1.0 and 7.0"), ("who,what,v,w\n", "empty"), ("", "empty")]:
        file.write_text(content)
        assert words in cli("build", file, *LONG, "--out", out, "--overwrite", fails=True)
    assert cli("inspect", out) == before


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["-k", "0", "--epsilon", "0"], ["2 problems", "-k is 0", "--epsilon is 0.0"]),
        (["--delta", "1"], ["--delta is 1.0", "below 1"]),
        (["--epsilon", "nan"], ["--epsilon is nan"]),
        (["--size", "5", "--epsilon", "1"], ["--epsilon and --size"]),
        (["--kappa", "loose"], ["'loose'", "tight, paper"]),
        (["--objective", "covrage"], ["'covrage'", "coverage"]),
        (["--items", "what"], ["different shapes"]),
        (["--radius", "3"], ["--radius needs distances"]),
    ],
)
def test_bad_usage_is_refused_before_spark_starts(cli, tmp_path, monkeypatch, flags, words):
    monkeypatch.setattr("sparsify_spark.cli.running.LazySpark.__call__", lambda _: pytest.fail("Spark was started"))
    (tmp_path / "in.csv").write_text(GOOD)
    message = cli("build", tmp_path / "in.csv", *LONG, *flags, "--out", tmp_path / "out", fails=True)
    assert all(word in message for word in words), message


@pytest.mark.engines
def test_a_missing_column_or_file(cli, tmp_path):
    (tmp_path / "in.csv").write_text(GOOD)
    message = cli("run", tmp_path / "in.csv", *LONG, "--weight", "kg", "-k", 1, fails=True)
    assert "no column 'kg'" in message
    assert "'who', 'what', 'v', 'w'" in message
    assert "does not exist" in cli("run", tmp_path / "other.csv", *LONG, "-k", 1, fails=True)


def test_a_misspelt_keyword():
    with pytest.raises(ss.InputError, match="Did you mean 'epsilon'"):
        ss.build("anything", epsilom=0.1)
