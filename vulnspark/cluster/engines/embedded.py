"""Starts classic Spark in a JVM that belongs to this process, with settings that suit the machine.

This is for a command that needs classic Spark, and has neither a session of the caller's nor spark-submit.
"""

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
from vulnspark.cluster.engines.machine import cores, environment, memory
from vulnspark.config.settings import Common
from vulnspark.errors import InputError, VulnsparkError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# The environment variables that limit the threads of the numerical libraries. Each task has one core.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# The least that the driver's heap and its limit on results are set to, in megabytes.
_LEAST_MEGABYTES = 1024
# The file descriptors of standard output and standard error.
_STDOUT, _STDERR = 1, 2


def graphframes_package(spark_version: str) -> str:
    """Return the Maven coordinates of the GraphFrames jar that suits this Spark and the installed Python package."""
    flavour = "spark3_2.12" if spark_version.startswith("3.") else "spark4_2.13"
    return f"io.graphframes:graphframes-{flavour}:{version('graphframes-py')}"


def start(settings: Common, short_lived: bool) -> "SparkSession":
    """Start a JVM and return its Spark session. `short_lived` says that it will end soon, having handled little data.

    The JVM's output goes to a temporary file, which is read only to explain a failure to start.
    """
    import pyspark
    from pyspark.sql import SparkSession

    java_home = java.fitting_home(pyspark.__version__)
    java_variables = {"JAVA_HOME": java_home} if java_home else {}
    master = settings.master or "local[*]"
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)

    options = _general_options()
    if master.startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        options |= _local_options(short_lived)
    options |= _graphframes_options(settings, pyspark.__version__)

    with tempfile.TemporaryFile() as jvm_log:
        try:
            with _redirect_output(jvm_log.fileno()), environment(java_variables):
                return SparkSession.builder.appName("vulnspark").master(master).config(map=dict(options)).getOrCreate()
        except Exception as error:
            jvm_log.seek(0)
            output = f"{error}\n{jvm_log.read().decode(errors='replace')}"
            raise _start_error(master, pyspark.__version__, output) from None


def _general_options() -> dict[str, str]:
    """Return Spark's settings for any master. The heap is a quarter of the memory, and results may take an eighth."""
    megabytes = memory() // 2**20
    heap_megabytes = max(_LEAST_MEGABYTES, megabytes // 4)
    result_megabytes = max(_LEAST_MEGABYTES, megabytes // 8)
    thread_limits = {f"spark.executorEnv.{name}": "1" for name in _THREAD_LIMITS}
    return thread_limits | {
        "spark.driver.memory": os.environ.get("SPARK_DRIVER_MEMORY", f"{heap_megabytes}m"),
        "spark.driver.maxResultSize": f"{result_megabytes}m",
        "spark.sql.warehouse.dir": str(Path(tempfile.gettempdir(), "vulnspark-warehouse")),
        "spark.ui.showConsoleProgress": "false",
        "spark.python.sql.dataFrameDebugging.enabled": "false",
    }


def _local_options(short_lived: bool) -> dict[str, str]:
    """Return Spark's settings for a local master, whose tasks run in the driver's own JVM."""
    java_options = [
        "-XX:+UseParallelGC",
        "-XX:+IgnoreUnrecognizedVMOptions",
        "-XX:+UseTransparentHugePages",
        "-XX:ReservedCodeCacheSize=256m",
    ]
    if short_lived:
        # Turn off the optimising compiler. It takes a core for a minute, which a short run never earns back.
        java_options.append("-XX:TieredStopAtLevel=1")
    return {
        "spark.ui.enabled": "false",
        "spark.python.daemon.module": "vulnspark.cluster.daemon",
        "spark.driver.host": "127.0.0.1",
        "spark.sql.shuffle.partitions": str(4 * cores()),
        "spark.sql.autoBroadcastJoinThreshold": "32m",
        "spark.buffer.pageSize": "4m",  # By default, every sort and aggregation of every task first clears 64 MB.
        "spark.driver.extraJavaOptions": " ".join(java_options),
    }


def _graphframes_options(settings: Common, spark_version: str) -> dict[str, str]:
    """Return the setting that loads the GraphFrames jars or downloads them, if the command asks for either."""
    if settings.graphframes_jars:
        for jar in settings.graphframes_jars:
            if not Path(jar).is_file():
                raise InputError(f"There is no jar {jar}. Check --graphframes-jars.")
        return {"spark.jars": ",".join(str(Path(jar).absolute()) for jar in settings.graphframes_jars)}
    if settings.graphframes == "always":
        return {"spark.jars.packages": graphframes_package(spark_version)}
    return {}


def _start_error(master: str, spark_version: str, output: str) -> VulnsparkError:
    """Return the error that says why Spark did not start, given all that pyspark and the JVM wrote."""
    if "unresolved dependency" in output:
        return InputError(
            f"Spark could not download {graphframes_package(spark_version)}. Fetch its jars with `make jars` "
            "or `mvn dependency:copy`, and pass them as --graphframes-jars JAR,JAR."
        )
    if re.search(r"Could not parse Master URL|Master must either be", output):
        return InputError(f"{master!r} is not a Spark master. Use local[N], spark://HOST:PORT, yarn or k8s://URL.")
    first_error_line = re.search(r"^.*(?:Exception|Error|ERROR)\b.*$", output, re.MULTILINE)
    cause = first_error_line[0] if first_error_line else output.strip()
    return VulnsparkError(f"Spark did not start on {master}: {cause[:500]}")


@contextmanager
def _redirect_output(descriptor: int) -> Iterator[None]:
    """Send this process's standard output and standard error to a file descriptor during a `with` block.

    A JVM that is started inside the block inherits that, and keeps it afterwards. With `VULNSPARK_SPARK_LOG=1`, both
    streams go to standard error instead.
    """
    sys.stdout.flush()
    sys.stderr.flush()
    originals = {stream: os.dup(stream) for stream in (_STDOUT, _STDERR)}
    destination = originals[_STDERR] if os.environ.get("VULNSPARK_SPARK_LOG") else descriptor
    try:
        for stream in originals:
            os.dup2(destination, stream)
        yield
    finally:
        for stream, original in originals.items():
            os.dup2(original, stream)
            os.close(original)
