"""Start Spark when it is first needed, or borrow the caller's."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from vulnspark.config.settings import Common
from vulnspark.errors import InputError, VulnsparkError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_JAVA_REMEDY = "Install it (Debian or Ubuntu: sudo apt install default-jre-headless; macOS: brew install openjdk@17)."
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def open_session(settings: Common, borrowed: "SparkSession | None", brief: bool) -> "SparkSession":
    """A session of our own, so that its SQL settings touch nobody else's, on the one Spark context of this process.

    `brief` says that a JVM started now will have little data to handle.
    """
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

    if borrowed is not None and not hasattr(borrowed, "_jsparkSession"):
        raise InputError("vulnspark needs a classic Spark session, since Spark Connect has no broadcasts.")
    if borrowed is not None:
        parent = borrowed
    elif SparkContext._active_spark_context or "PYSPARK_GATEWAY_PORT" in os.environ:  # a notebook, or spark-submit
        parent = SparkSession.builder.getOrCreate()
    else:
        parent = _start(settings, brief)
    spark = parent.newSession()
    cores = spark.sparkContext.defaultParallelism
    for key, value in {
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.ansi.enabled": "false",  # as on Spark 3.5: a bad cast gives null, which the readers count
        "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
        "spark.sql.files.ignoreCorruptFiles": "false",
        "spark.sql.files.ignoreMissingFiles": "false",
        "spark.sql.files.minPartitionNum": str(max(2, cores)),  # two scans of a file must split it alike
    }.items():
        spark.conf.set(key, value)
    return spark


def graphframes_package(spark_version: str) -> str:
    """The Maven coordinates of the jar that suits this Spark and the installed Python package."""
    flavour = "spark3_2.12" if spark_version.startswith("3.") else "spark4_2.13"
    return f"io.graphframes:graphframes-{flavour}:{version('graphframes-py')}"


def _start(settings: Common, brief: bool) -> "SparkSession":
    import pyspark
    from pyspark.sql import SparkSession

    _require_java()
    master = settings.master or "local[*]"
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    options = {f"spark.executorEnv.{name}": "1" for name in _THREAD_LIMITS} | {
        "spark.driver.memory": os.environ.get("SPARK_DRIVER_MEMORY", f"{max(1024, _memory() >> 22)}m"),  # a quarter
        "spark.driver.maxResultSize": f"{max(1024, _memory() >> 23)}m",
        "spark.sql.warehouse.dir": str(Path(tempfile.gettempdir(), "vulnspark-warehouse")),
        "spark.ui.showConsoleProgress": "false",
        "spark.python.sql.dataFrameDebugging.enabled": "false",
    }
    if master.startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        options |= {
            "spark.ui.enabled": "false",
            "spark.python.daemon.module": "vulnspark.cluster.daemon",
            "spark.driver.host": "127.0.0.1",
            "spark.sql.shuffle.partitions": str(4 * (os.cpu_count() or 1)),
            "spark.sql.autoBroadcastJoinThreshold": "32m",
            "spark.buffer.pageSize": "4m",  # else every sort and aggregation of every task clears 64 MB first
            # The optimising compiler takes a core for a minute, which a brief JVM never earns back.
            "spark.driver.extraJavaOptions": "-XX:+UseParallelGC -XX:+IgnoreUnrecognizedVMOptions "
            f"-XX:+UseTransparentHugePages -XX:ReservedCodeCacheSize=256m{' -XX:TieredStopAtLevel=1' * brief}",
        }
    if settings.graphframes_jars:
        for jar in settings.graphframes_jars:
            if not Path(jar).is_file():
                raise InputError(f"There is no jar {jar}. Check --graphframes-jars.")
        options["spark.jars"] = ",".join(str(Path(jar).absolute()) for jar in settings.graphframes_jars)
    elif settings.graphframes == "always":
        options["spark.jars.packages"] = graphframes_package(pyspark.__version__)
    with tempfile.TemporaryFile() as noise:
        try:
            with _output_to(noise.fileno()):
                return SparkSession.builder.appName("vulnspark").master(master).config(map=dict(options)).getOrCreate()
        except Exception as error:
            noise.seek(0)
            raise _why_no_start(master, f"{error}\n{noise.read().decode(errors='replace')}") from None


def _why_no_start(master: str, said: str) -> VulnsparkError:
    if "unresolved dependency" in said:
        import pyspark

        return InputError(
            f"Spark could not download {graphframes_package(pyspark.__version__)}. Fetch its jars with `make jars` "
            "or `mvn dependency:copy`, and pass them as --graphframes-jars JAR,JAR."
        )
    if re.search(r"Could not parse Master URL|Master must either be", said):
        return InputError(f"{master!r} is not a Spark master. Use local[N], spark://HOST:PORT, yarn or k8s://URL.")
    causes = re.findall(r"^.*(?:Exception|Error|ERROR)\b.*$", said, re.MULTILINE)
    return VulnsparkError(f"Spark did not start on {master}: {(causes or [said.strip()])[0][:500]}")


@contextmanager
def _output_to(descriptor: int) -> Iterator[None]:
    """The JVM keeps the standard streams that it starts with. `VULNSPARK_SPARK_LOG=1` leaves it standard error."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        for stream in saved:
            os.dup2(saved[2] if os.environ.get("VULNSPARK_SPARK_LOG") else descriptor, stream)
        yield
    finally:
        for stream, original in saved.items():
            os.dup2(original, stream)
            os.close(original)


def _require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    said = subprocess.run([java, "-version"], capture_output=True, text=True).stderr if java else ""
    found = re.search(r'version "(\d+)', said)
    if not found or int(found[1]) < 17:
        raise VulnsparkError(f"vulnspark needs Java 17 or later{' in JAVA_HOME' if home else ''}. {_JAVA_REMEDY}")


def _memory() -> int:
    """The bytes that this machine, or this container, may use."""
    import psutil

    limit = Path("/sys/fs/cgroup/memory.max")
    allowed = limit.read_text().strip() if limit.exists() else ""
    total: int = psutil.virtual_memory().total
    return min(total, int(allowed)) if allowed.isdigit() else total
