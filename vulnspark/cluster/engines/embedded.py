"""Start classic Spark in a JVM of this process's own."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from vulnspark.cluster.engines import java
from vulnspark.cluster.engines.machine import environment, memory
from vulnspark.config.settings import Common
from vulnspark.errors import InputError, VulnsparkError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def graphframes_package(spark_version: str) -> str:
    """The Maven coordinates of the jar that suits this Spark and the installed Python package."""
    flavour = "spark3_2.12" if spark_version.startswith("3.") else "spark4_2.13"
    return f"io.graphframes:graphframes-{flavour}:{version('graphframes-py')}"


def start(settings: Common, brief: bool) -> "SparkSession":
    import pyspark
    from pyspark.sql import SparkSession

    home = java.fitting_home(pyspark.__version__)
    master = settings.master or "local[*]"
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    options = {f"spark.executorEnv.{name}": "1" for name in _THREAD_LIMITS} | {
        "spark.driver.memory": os.environ.get("SPARK_DRIVER_MEMORY", f"{max(1024, memory() >> 22)}m"),  # a quarter
        "spark.driver.maxResultSize": f"{max(1024, memory() >> 23)}m",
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
            with _output_to(noise.fileno()), environment({"JAVA_HOME": home} if home else {}):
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
