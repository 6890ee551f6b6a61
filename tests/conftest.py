import json
import os
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import settings

from sparsify_spark.cli import main
from sparsify_spark.engines import launcher

ROOT = Path(__file__).parents[1]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=int(os.environ.get("SPARSIFY_EXAMPLES", "40")),
    database=None,
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--connect", action="store_true", help="reach Spark through a Spark Connect server")


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("engines"):
        on_spark = pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.thorough])
        metafunc.parametrize("engine", ["arrow", on_spark], indirect=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("spark"):
            item.add_marker(pytest.mark.xdist_group("spark"))


@pytest.fixture(autouse=True)
def engine(request, monkeypatch):
    """What `--engine auto` takes in this test, whether or not an earlier one has started the shared session."""
    name = getattr(request, "param", "spark" if request.node.get_closest_marker("spark") else "arrow")
    monkeypatch.setattr(launcher, "caller_has_spark", lambda: name == "spark")
    monkeypatch.setattr(launcher.LazySpark, "__call__", lambda _: request.getfixturevalue("session"))
    return name


@pytest.fixture
def spark(request, engine):
    """The session, or None on the Arrow engine."""
    return request.getfixturevalue("session") if engine == "spark" else None


@pytest.fixture(scope="session")
def session(request, tmp_path_factory):
    """One for all the tests."""
    from services import QUICK_START, connect_server

    from sparsify_spark.engines.spark.session import start_session

    folder, settings = tmp_path_factory.mktemp("spark"), {"spark.sql.shuffle.partitions": "2"}
    (folder / "data").symlink_to(ROOT / "data")  # the manual's relative paths, for a JVM that runs in this folder
    with connect_server(folder) if request.config.getoption("connect") else nullcontext() as remote:
        if not remote:
            settings["spark.sql.warehouse.dir"] = str(folder / "warehouse")
            settings["spark.driver.extraJavaOptions"] = QUICK_START
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            started = start_session("local[2]", remote, settings, folder / "spark.log")
        yield started
        started.stop()


@pytest.fixture
def cli(capsys):
    """Run a command in this process. Gives its JSON, or its message if it is to fail."""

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
