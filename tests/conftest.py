import json
import os
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import settings

from sparsify_spark.cli import main
from sparsify_spark.cli.running import LazySpark

ROOT = Path(__file__).parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--connect", action="store_true", help="reach Spark through a Spark Connect server")


@pytest.fixture(scope="session")
def spark(request, tmp_path_factory):
    """One session for all the tests."""
    from services import connect_server

    from sparsify_spark.pipeline.session import start_session

    folder, settings = tmp_path_factory.mktemp("spark"), {"spark.sql.shuffle.partitions": "2"}
    (folder / "data").symlink_to(ROOT / "data")  # the manual's relative paths, for a server that runs in this folder
    with connect_server(folder) if request.config.getoption("connect") else nullcontext() as remote:
        if not remote:
            settings["spark.sql.warehouse.dir"] = str(folder / "warehouse")
            settings["spark.driver.extraJavaOptions"] = "-XX:TieredStopAtLevel=1"  # the jobs are many and short
        session = start_session("local[2]", remote, settings, folder / "spark.log")
        yield session
        session.stop()


@pytest.fixture
def cli(request, capsys, monkeypatch):
    """Run a command in this process, on the shared session. Gives its JSON, or its message if it is to fail."""
    monkeypatch.setattr(LazySpark, "__call__", lambda _: request.getfixturevalue("spark"))

    def run(*words, fails=False, text=False):
        capsys.readouterr()
        code = main([*map(str, words), *([] if text else ["--json"])])
        out, err = capsys.readouterr()
        assert code == (2 if fails else 0), err
        if fails:
            assert out == ""
            assert "Traceback" not in err
            return err[err.index("error: ") :]
        return out if text else json.loads(out)

    return run


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("SPARSIFY_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data sets are not here; set SPARSIFY_DATA to their folder")
    return folder
