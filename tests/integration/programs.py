"""Start programs for a test, and end exactly those."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pyspark

BIN = Path(sys.executable).parent
SPARK_HOME = Path(pyspark.__file__).parent
STUDY = """\
covariates = ["maturity", "popularity", "size"]
types = 5
draws = 4
chains = 2
cost = 10
protect = 5
godambe_draws = 8
"""


def environment(**extra):
    """Ours, less what the embedded Spark of this process has set. Short-lived JVMs skip the optimising compiler."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("PYSPARK_", "SPARK_"))}
    ours = {"SPARK_LOCAL_IP": "127.0.0.1", "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1"}
    return kept | ours | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | {k: str(v) for k, v in extra.items()}


def call(*command, cwd=None, status=0, **variables):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment(**variables), capture_output=True, text=True, timeout=1200
    )
    assert done.returncode == status, done.stdout[-6000:] + done.stderr[-6000:]
    return done


@contextmanager
def running(*command, log, cwd=None, **variables):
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
    with suppress(psutil.NoSuchProcess):
        process.suspend()
        for member in [*process.children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                member.send_signal(signal.SIGKILL)


def wait_for(condition, process, log, pause=0.05):
    deadline = time.monotonic() + 600
    while not (found := condition()):
        assert process.poll() is None, log.read_text()[-6000:]
        assert time.monotonic() < deadline, log.read_text()[-6000:]
        time.sleep(pause)
    return found
