"""Starts other programs for a test, and ends exactly those.

Most of the time of the integration tests goes into starting JVMs and compiling, so this module also holds what makes
those cheap.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pyspark

from tests.support import ROOT

BIN = Path(sys.executable).parent
SPARK_HOME = Path(pyspark.__file__).parent

# The config of the small study that several tests run, in different places, and compare with `embedded`.
# On a cluster each update of the types takes two jobs, so there are only a few.
STUDY = """\
covariates = ["maturity", "popularity", "size"]
types = 5
iterations = 5
draws = 4
chains = 2
cost = 10
protect = 5
godambe_draws = 8
"""

# `make integration` stores Spark's classes here, already parsed and verified, which nearly halves the time of a short
# JVM. A JVM does without the file if it is missing, or if the JVM's class path does not begin with SPARK_CLASS_PATH.
CLASS_ARCHIVE = ROOT / ".jars/spark-classes.jsa"
SPARK_CLASS_PATH = os.pathsep.join(map(str, [*SPARK_HOME.glob("jars/slf4j-api-*.jar"), SPARK_HOME / "jars/*"]))

JAVA_OPTIONS = [
    "-XX:TieredStopAtLevel=1",  # No JVM here lives long enough for the optimising compiler to pay.
    "-XX:+UseParallelGC",  # Embedded Spark asks for this collector, and a JVM refuses to be given two.
    "-XX:MetaspaceSize=256m",  # Otherwise loading classes sets off full collections.
    f"'-XX:SharedArchiveFile={CLASS_ARCHIVE}'",
    "-Xlog:disable",  # Otherwise a JVM that cannot use the archive says so on standard output.
]

# Spark's settings for a cluster that has almost no data.
SMALL_CLUSTER_SETTINGS = {
    "spark.ui.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.buffer.pageSize": "4m",  # By default, every sort and aggregation of every task first clears 64 MB.
    "spark.locality.wait": "0",  # By default, a task waits 3 s for the executor that has its data.
}


def environment(**extra):
    """Return the environment for another program: ours, without what a Spark in this process may have set."""
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK_", "SPARK_"))}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # uv installs no bytecode, so each process would compile it again.
    variables["SPARK_LOCAL_IP"] = "127.0.0.1"
    variables["JAVA_TOOL_OPTIONS"] = " ".join(JAVA_OPTIONS)
    variables["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    return variables | {name: str(value) for name, value in extra.items()}


def call(*command, cwd=None, status=0, **variables):
    """Run a program to its end with extra environment variables, check its exit status, and return its result."""
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment(**variables), capture_output=True, text=True, timeout=1200
    )
    assert done.returncode == status, done.stdout[-6000:] + done.stderr[-6000:]
    return done


@contextmanager
def running(*command, log, cwd=None, **variables):
    """Start a program that writes to the file `log`, yield its process, and then kill it with its descendants."""
    with log.open("w") as output:
        process = psutil.Popen(
            list(map(str, command)), cwd=cwd, env=environment(**variables), stdout=output, stderr=output
        )
        try:
            yield process
        finally:
            kill_tree(process)
            process.wait()


def kill_tree(process):
    """Kill a process and its descendants. It is suspended first, so that it cannot react to their deaths."""
    with suppress(psutil.NoSuchProcess):
        process.suspend()
        for member in [*process.children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                member.send_signal(signal.SIGKILL)


def wait_for(condition, process, log, pause=0.05):
    """Return the first true value of `condition()`. Fail with the end of the log if the process ends before that."""
    deadline = time.monotonic() + 600
    while not (value := condition()):
        assert process.poll() is None, log.read_text()[-6000:]
        assert time.monotonic() < deadline, log.read_text()[-6000:]
        time.sleep(pause)
    return value


def lend_compiled_kernels(site_packages):
    """Copy the checkout's compiled kernels into a copy of vulnspark that is installed in `site_packages`.

    A kernel is stamped with a digest of its source, so the copy uses only those that match its own code.
    """
    for kernel in ROOT.glob("vulnspark/**/__pycache__/*.nb[ic]"):
        target = site_packages / kernel.relative_to(ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(kernel, target)
