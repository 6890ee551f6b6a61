import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pyarrow as pa
import pytest
from conftest import ROOT
from instances import assert_same_sample, in_memory, random_instance

import sparsify_spark as ss
from sparsify_spark.sparsifier import folder

SMALL, LARGE = (in_memory(random_instance("coverage", 0, count=count)) for count in (20, 60))


def part(path, role="records"):
    return path / json.loads((path / "manifest.json").read_text())["parts"][role]["file"]


def test_a_folder_can_be_moved(tmp_path):
    SMALL.save(tmp_path / "a")
    (tmp_path / "a").rename(tmp_path / "b [x] %20")
    moved = ss.load(f"file://{tmp_path}/b [x] %20")
    assert moved._sample.rows.equals(SMALL._sample.rows)
    assert ss.inspect(moved).records_path == str(part(tmp_path / "b [x] %20"))


@pytest.mark.parametrize("role", ["records", "elements"])
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda file: file.unlink(), "is missing"),
        (lambda file: file.write_bytes(file.read_bytes()[:-9]), "is cut short"),
        (lambda file: file.write_bytes(file.read_bytes().replace(b"PAR1", b"PAR2", 1)), "was altered"),
    ],
)
def test_a_damaged_part_is_refused_by_name(cli, tmp_path, role, damage, words):
    SMALL.save(tmp_path)
    damage(part(tmp_path, role))
    assert f"{part(tmp_path, role)} {words}" in cli("inspect", tmp_path, fails=True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format_version": 1', '"format_version": 2', "format_version 2"),
        ('"kappa"', '"k_ppa"', "manifest.json is damaged"),
        ("}", "", "manifest.json is damaged"),
        ('"records-', '"../records-', "cannot be one"),
    ],
)
def test_a_newer_or_damaged_manifest_is_refused_and_can_be_overwritten(cli, tmp_path, old, new, words):
    SMALL.save(tmp_path)
    (tmp_path / "manifest.json").write_text((tmp_path / "manifest.json").read_text().replace(old, new))
    assert words in cli("inspect", tmp_path, fails=True)
    LARGE.save(tmp_path, overwrite=True)
    assert len(ss.load(tmp_path)) == len(LARGE)


def test_overwriting_clears_our_leftovers_and_nothing_else(tmp_path):
    (tmp_path / f"records-{'0' * 32}.parquet").write_text("from a run that was killed")
    SMALL.save(tmp_path)
    theirs = ["notes.txt", "records-final.parquet"]
    for name in theirs:
        (tmp_path / name).write_text("mine")
    LARGE.save(tmp_path, overwrite=True)
    ours = ["manifest.json", part(tmp_path).name, part(tmp_path, "elements").name]
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(theirs + ours)


@pytest.mark.parametrize("content", ['{"name": "a web app"}', "not JSON"])
def test_somebody_elses_manifest_is_never_replaced(tmp_path, content):
    (tmp_path / "manifest.json").write_text(content)
    with pytest.raises(ss.InputError, match="not a sparsifier's"):
        SMALL.save(tmp_path, overwrite=True)
    assert (tmp_path / "manifest.json").read_text() == content


@pytest.mark.parametrize("locks", [True, False])
def test_readers_see_one_whole_sparsifier_while_two_writers_race(tmp_path, monkeypatch, locks):
    if not locks:  # as on an object store
        monkeypatch.setattr(folder, "_lock", lambda _: folder.contextmanager(lambda: iter([False]))())
    SMALL.save(tmp_path)

    def write(sparsifier):
        for _ in range(40):
            sparsifier.save(tmp_path, overwrite=True)

    with ThreadPoolExecutor(2) as pool:
        writers, seen = [pool.submit(write, sparsifier) for sparsifier in (SMALL, LARGE)], set()
        while not seen or not all(writer.done() for writer in writers):
            result = ss.inspect(tmp_path)
            seen.add((result.records, result.sparsifier_size))
    assert [writer.result() for writer in writers] == [None, None]
    assert seen <= {(20, len(SMALL)), (60, len(LARGE))}


@pytest.mark.parametrize("name", ["points", "mixture", "cut"])
def test_version_1_opens_for_good(tmp_path, name):
    """Never write these folders again. A change of format must keep opening them."""
    stored = ROOT / "tests" / "format_v1" / name
    expected = json.loads((stored / "expected.json").read_text())
    shutil.copytree(stored, tmp_path / name)
    for sparsifier in (ss.load(tmp_path / name), ss.merge([tmp_path / name])):
        result = ss.evaluate(sparsifier, expected["selected"]).to_dict()
        assert {key: result[key] for key in expected} == {key: pytest.approx(value) for key, value in expected.items()}


def visits(start, stop):
    """format_v1/monday was built from the first 900. Its ids need escapes, and come in many lengths."""
    numbers = range(start, stop)
    users = [f'us"er\x1f é {"x" * (at // 3 % 50)}{at // 3}' for at in numbers]
    sizes = pa.array([Decimal(at * at % 7) / 2 for at in numbers], pa.decimal128(5, 2))
    return pa.table({"user": users, "shop": [at // 3 % 2 for at in numbers], "size": sizes})


@pytest.mark.engines
def test_version_1_merges_with_a_new_build_of_the_next_day(spark):
    job = {"spark": spark, "objective": "coverage", "id": "user,shop", "element": "size", "kappa": 30}
    merged = ss.merge([ROOT / "tests" / "format_v1" / "monday", ss.build(visits(900, 1500), **job)])
    whole = ss.build(visits(0, 1500), **job)
    assert_same_sample(merged, whole)
    assert merged.elements == whole.elements
    assert len(whole) < 200
