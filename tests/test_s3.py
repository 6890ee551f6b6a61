"""S3 through Arrow, against a local server."""

import json
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import ROOT
from instances import assert_same_sample
from pyarrow import csv, fs
from services import LOOPBACK, free_port, listening, running, wait_for

from sparsify_spark.engines.stage import Stage, copied, read_staged
from sparsify_spark.files.location import Location

pytestmark = [pytest.mark.slow, pytest.mark.s3]


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    port = free_port()
    endpoint = f"http://{LOOPBACK}:{port}"
    settings = {"ENDPOINT_URL": endpoint, "ENDPOINT_URL_S3": endpoint, "EC2_METADATA_DISABLED": "true"}
    settings |= {
        "REGION": "us-east-1",
        "DEFAULT_REGION": "us-east-1",
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
    }
    for key, value in settings.items():
        monkeypatch.setenv(f"AWS_{key}", value)
    with running([sys.executable, "-m", "moto.server", "-H", LOOPBACK, "-p", port], tmp_path / "s3.log"):
        wait_for(lambda: listening(port), "the S3 server")
        keys = {"access_key": "test", "secret_key": "test", "region": "us-east-1"}
        system = fs.S3FileSystem(endpoint_override=endpoint, allow_bucket_creation=True, **keys)
        system.create_dir("bucket")
        yield system


@pytest.mark.parametrize("engine_name", ["arrow", "spark"])
def test_tasks_read_an_input_from_the_store(bucket, tmp_path, engine_name):
    """In a process of its own, so that Spark's workers have the endpoint and the keys too."""
    pq.write_table(csv.read_csv(ROOT / "data" / "trips.csv"), "bucket/in/trips.parquet", filesystem=bucket)
    words = [sys.executable, "-m", "sparsify_spark", "run", "--config", ROOT / "conf" / "trips.toml", "--json"]
    there, here = (
        json.loads(subprocess.check_output([*words, *more]))
        for more in (["s3://bucket/in", "--engine", engine_name, "--out", tmp_path / "a"], ["--out", tmp_path / "b"])
    )
    assert (there["engine"], there["data_path"]) == (engine_name, "direct")
    assert_same_sample(there, here)


def test_a_stage_in_the_store(bucket):
    stage, batches = Stage(Location.of("s3://bucket/scratch")), [pa.record_batch({"id": ids}) for ids in ([1], ["a"])]
    assert list(copied(stage.folder, 0, batches)) == batches
    assert stage.seal()
    assert list(read_staged(*stage.files)) == batches
    stage.close()
    assert not any(info.is_file for info in bucket.get_file_info(fs.FileSelector("bucket", recursive=True)))


def test_sparsifiers_side_files_and_configs(cli, bucket, tmp_path):
    fs.copy_files(str(ROOT / "data" / "sites.csv"), "bucket/side/sites.csv", destination_filesystem=bucket)
    config = (ROOT / "conf" / "trips.toml").read_text().replace("../data/sites", "../side/sites")
    with bucket.open_output_stream("bucket/conf/job.toml") as stream:
        stream.write(config.encode())
    build = ["build", ROOT / "data" / "trips.csv", "--config", "s3://bucket/conf/job.toml"]
    whole = cli(*build)
    assert whole["records_path"].startswith("s3://bucket/out/trips/records-")
    expected = cli("select", "s3://bucket/out/trips")

    cli(*build, "--where", "trip <= 900", "--out", "s3a://bucket/total #1")
    cli(*build, "--where", "trip > 900", "--out", tmp_path / "today")
    with bucket.open_output_stream("bucket/total #1/notes.txt") as stream:
        stream.write(b"mine")
    merging = ["merge", "s3a://bucket/total #1", tmp_path / "today", "--out", "s3://bucket/total #1"]
    assert "--overwrite" in cli(*merging, fails=True)
    cli(*merging, "--overwrite")
    names = [info.base_name for info in bucket.get_file_info(fs.FileSelector("bucket/total #1"))]
    assert sorted(name.split("-")[0] for name in names) == [
        "candidates0",
        "elements",
        "manifest.json",
        "notes.txt",
        "records",
    ]

    (tmp_path / "copy").mkdir()
    fs.copy_files("bucket/total #1", str(tmp_path / "copy"), source_filesystem=bucket)
    for folder in ("s3a://bucket/total #1", tmp_path / "copy"):
        assert cli("select", folder)["gains"] == pytest.approx(expected["gains"])
    bucket.delete_file(whole["records_path"].removeprefix("s3://"))
    assert f"{whole['records_path']} is missing" in cli("inspect", "s3://bucket/out/trips", fails=True)
    assert "does not exist" in cli("inspect", "s3://bucket/nothing", fails=True)
