"""A path works, or is refused by name. It never becomes a local folder by mistake."""

import os
import shutil
from contextlib import suppress
from itertools import count

import pandas as pd
import pytest
from conftest import ROOT
from instances import in_memory, random_instance
from pyarrow import fs

import sparsify_spark as ss
from sparsify_spark.files import location

BASKETS = ROOT / "data" / "baskets.dat"
OLD, NEW = (in_memory(random_instance("coverage", 0, count=size)) for size in (20, 60))


class KilledError(BaseException):
    pass


class Hadoop:
    """A file system whose rename deletes the target first. `step` is called before each change."""

    def __init__(self, root):
        self._disk, self.step = fs.SubTreeFileSystem(str(root), fs.LocalFileSystem()), lambda: None

    type_name = "hdfs"

    def __getattr__(self, name):
        return getattr(self._disk, name)

    def open_output_stream(self, path, compression):
        self.step()
        return self._disk.open_output_stream(path, compression)

    def delete_file(self, path):
        self.step()
        self._disk.delete_file(path)

    def move(self, source, target):
        with suppress(FileNotFoundError):
            self.delete_file(target)
        self.step()
        self._disk.move(source, target)


@pytest.fixture
def hadoop(tmp_path, monkeypatch):
    system, connect = Hadoop(tmp_path), location._connect
    monkeypatch.setattr(location, "_connect", lambda uri: (system, "") if uri == "hdfs:///" else connect(uri))
    return system


@pytest.mark.parametrize("path", ["hdfs:/out", "hdfs:///out", "HDFS:///out/"])
def test_hdfs_without_a_host_is_the_default_one(hadoop, tmp_path, path):
    OLD.save(path)
    assert len(ss.load(tmp_path / "out")) == len(ss.load("hdfs:///out")) == len(OLD)


def test_a_kill_at_any_step_of_a_rename_that_deletes_first(hadoop, tmp_path):
    without_manifest = 0
    for last in count():
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        hadoop.step = lambda: None
        OLD.save("hdfs:///out")
        steps = iter(range(last))

        def step(steps=steps):
            assert len(ss.load("hdfs:///out")) in (len(OLD), len(NEW))
            if next(steps, None) is None:
                raise KilledError

        hadoop.step = step
        with suppress(KilledError):
            NEW.save("hdfs:///out", overwrite=True)
            break
        without_manifest += not (tmp_path / "out" / "manifest.json").exists()
        hadoop.step = lambda: None
        with pytest.raises(ss.InputError, match="--overwrite"):
            OLD.save("hdfs:///out")
        OLD.save("hdfs:///out", overwrite=True)
        assert len(ss.load("hdfs:///out")) == len(OLD)
    assert without_manifest == 1
    assert len(ss.load("hdfs:///out")) == len(NEW)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("dbfs:/x", "/dbfs/x"),
        ("dbfs:/Volumes/main/x", "write it as /Volumes/main/x"),
        ("/Volumes/no-such-catalog/x", "not mounted"),
        ("hdfs:/x", "cannot reach hdfs:///x"),
        ("s3:/bucket/x", "s3://NAME/PATH"),
        ("C:\\data\\x", "Windows path"),
        ("c:/data/x", "Windows path"),
        ("\\\\server\\x", "Windows path"),
    ],
)
def test_an_output_that_cannot_be_reached(cli, tmp_path, monkeypatch, path, words):
    def no_hadoop(*_):
        raise OSError("no libhdfs")

    monkeypatch.setattr(fs, "HadoopFileSystem", no_hadoop)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.toml").write_text(f"out = '{path}'")
    for output in (["--out", path], ["--config", "job.toml"], ["--assignments", path], ["--export", f"{path}.csv"]):
        assert words in cli("run", BASKETS, "--objective", "coverage", "-k", 1, *output, fails=True)
    assert os.listdir(tmp_path) == ["job.toml"]


@pytest.mark.engines
@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_colon_in_a_name(spark, tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    getattr(pd.DataFrame({"id": [1, 2], "item": ["a", "a"]}), f"to_{kind}")(tmp_path / f"at12:30.{kind}")
    job = {"objective": "coverage", "id": "id", "element": "item", "k": 1, "where": "id > 0" if spark else None}
    assert ss.run(f"at12:30.{kind}", spark=spark, out="run:1", **job).value == 2
    assert len(ss.load("run:1")) == 2


@pytest.mark.parametrize("log", ["metadata/00001-abc.metadata.json", "_delta_log/0.json", "sales/_delta_log/0.json"])
def test_a_table_with_a_log_is_not_read_as_files(tmp_path, log):
    for name in (log, "data/a.parquet"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("{}")
    with pytest.raises(ss.InputError, match="a table with a log") as refusal:
        ss.build(tmp_path, objective="coverage", items="items")
    assert "glob" not in str(refusal.value)
