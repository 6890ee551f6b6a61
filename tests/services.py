"""Real components for the tests, each bound to loopback and ended by its process id."""

import os
import socket
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pyspark

LOOPBACK = "127.0.0.1"
QUICK_START = "-XX:TieredStopAtLevel=1"  # the jobs are many and short
SPARK_BIN = Path(pyspark.__file__).parent / "bin"


def free_port():
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def spark_environment(python=sys.executable):
    inherited = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "SPARK_REMOTE")}
    own = {"SPARK_HOME": str(SPARK_BIN.parent), "SPARK_LOCAL_IP": LOOPBACK, "PYSPARK_PYTHON": str(python)}
    return inherited | own | {"JAVA_TOOL_OPTIONS": QUICK_START}


@contextmanager
def running(words, log, environment=None):
    with log.open("w") as output:
        process = subprocess.Popen(list(map(str, words)), stdout=output, stderr=output, cwd=log.parent, env=environment)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        process.wait()


@contextmanager
def connect_server(folder):
    port = free_port()
    settings = {"connect.grpc.binding.address": LOOPBACK, "connect.grpc.binding.port": port, "ui.enabled": "false"}
    words = [SPARK_BIN / "spark-submit", "--master", "local[2]"]
    words += [f"--conf=spark.{key}={value}" for key, value in settings.items()]
    words += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    with running(words, folder / "connect.log", spark_environment()):
        wait_for(lambda: listening(port), "the Connect server")
        yield f"sc://{LOOPBACK}:{port}"


def bare_python(folder):
    """A Python that has the dependencies and not the package. A path added in this way brings no checkout with it."""
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    (next(folder.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin" / "python"
