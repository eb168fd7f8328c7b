"""Classic Spark: a JVM that is started here, or the caller's."""

import os
import pickle
import re
import socket
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipimport import zipimporter

from vulnspark.cluster.engines import java
from vulnspark.cluster.engines.engine import SQL_SETTINGS, Channel, Engine
from vulnspark.cluster.engines.machine import environment, memory
from vulnspark.config.settings import Common
from vulnspark.errors import InputError, VulnsparkError
from vulnspark.rundir.hadoop_location import HadoopLocation
from vulnspark.rundir.location import LocalLocation, Location

if TYPE_CHECKING:
    from pyarrow import RecordBatch
    from pyspark import Broadcast
    from pyspark.sql import DataFrame, DataFrameReader, SparkSession

_JOB_TAGS = ("spark.jobGroup.id", "spark.job.description", "spark.job.interruptOnCancel")
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def is_running() -> bool:
    """In a notebook, say, or under spark-submit."""
    context = getattr(sys.modules.get("pyspark"), "SparkContext", None)
    return bool(context and context._active_spark_context) or "PYSPARK_GATEWAY_PORT" in os.environ


@contextmanager
def _quietly() -> Iterator[None]:
    """For a thread that only watches: if the JVM dies, the job itself reports that."""
    with suppress(Exception):
        yield


class _Broadcast(Channel):
    def __init__(self, broadcast: "Broadcast") -> None:
        self.broadcast = broadcast

    def shared(self) -> object:
        return self.broadcast.value

    def send(self, result: object) -> bytes:
        return pickle.dumps(result, 5)

    def receive(self, sent: bytes) -> object:
        return pickle.loads(sent)


class Classic(Engine):
    """A session of our own, so that its SQL settings touch nobody else's, on the one Spark context of this process.

    `brief` says that a JVM started now will have little data to handle.
    """

    name = "spark"

    def __init__(self, settings: Common, borrowed: "SparkSession | None", brief: bool) -> None:
        from pyspark import SparkContext
        from pyspark.sql import SparkSession

        self._started_here = borrowed is None and SparkContext._active_spark_context is None
        parent = borrowed or (SparkSession.builder.getOrCreate() if is_running() else _start(settings, brief))
        self.spark = parent.newSession()
        self._context: Any = self.spark.sparkContext
        for key, value in (
            _file_system_settings(parent) | SQL_SETTINGS | {"spark.sql.legacy.parquet.nanosAsLong": "true"}
        ).items():
            self.spark.conf.set(key, value)

    @property
    def cores(self) -> int:  # type: ignore[override]
        return int(self._context.defaultParallelism)

    def close(self, for_good: bool) -> None:
        if for_good and self._started_here:
            self.spark.stop()

    @contextmanager
    def channel(
        self, label: str, shared: object, folder: Location | None, progress: Callable[[int, int], None]
    ) -> Iterator[Channel]:
        """The job is named in Spark's UI."""
        context, group, done = self._context, uuid.uuid4().hex, threading.Event()
        tracker, earlier = context.statusTracker(), {tag: context.getLocalProperty(tag) for tag in _JOB_TAGS}

        @_quietly()
        def watch() -> None:
            while not done.wait(0.3):
                jobs = [job for number in tracker.getJobIdsForGroup(group) if (job := tracker.getJobInfo(number))]
                stages = [stage for job in jobs for number in job.stageIds if (stage := tracker.getStageInfo(number))]
                if stages:
                    progress(sum(s.numCompletedTasks for s in stages), sum(s.numTasks for s in stages))

        broadcast, watcher = context.broadcast(shared), threading.Thread(target=watch, daemon=True)
        context.setJobGroup(group, label)
        watcher.start()
        try:
            yield _Broadcast(broadcast)
        finally:
            done.set()
            watcher.join()
            broadcast.destroy()
            for tag, value in earlier.items():
                context.setLocalProperty(tag, value)

    def locate(self, uri: str) -> Location:
        return HadoopLocation.of(uri, self.spark)

    @property
    def read(self) -> "DataFrameReader":
        """No wildcards: Hadoop cannot match even an escaped one in a path that has a colon."""
        return self.spark.read.option("__globPaths__", "false")

    def pattern(self, location: Location) -> str:
        return location.uri

    @property
    def has_own_disk(self) -> bool:  # type: ignore[override]
        return bool(self._context.getConf().get("spark.submit.deployMode", "client") != "cluster")

    def check_reach(self, folder: Location) -> None:
        if not isinstance(folder, LocalLocation) or re.fullmatch(r"local(\[.*)?", self._context.master):
            return
        (probe := folder / f"probe-{uuid.uuid4().hex}").write(b"")
        path, tasks = str(probe.path.absolute()), 2 * max(self.cores, 2)
        hosts = self._context.parallelize(range(tasks), tasks).map(
            lambda _: "" if os.path.exists(path) else socket.gethostname()
        )
        if blind := sorted(set(hosts.collect()) - {""}):
            raise InputError(
                f"The executor on {blind[0]} cannot see {folder.path.parent}, which is on this machine's disk. Put the "
                "run where all reach it: a URI such as hdfs:// or s3a://, or a shared mount."
            )

    @contextmanager
    def checkpoints_in(self, folder: Location) -> Iterator[None]:
        """The folder is one for the whole context, which may be the caller's."""
        context = self._context._jsc.sc()
        earlier = context.getCheckpointDir()
        try:
            context.setCheckpointDir(folder.uri)
            yield
        finally:
            getattr(context, "checkpointDir_$eq")(earlier)

    def transform(self, frame: "DataFrame", function: Callable, schema: str) -> "DataFrame":
        """A borrowed local session would start whichever `python3` is first on the PATH."""
        original = self._context.pythonExec
        if str(self._context.master).startswith("local") and "PYSPARK_PYTHON" not in os.environ:
            self._context.pythonExec = sys.executable
        try:
            return frame.mapInArrow(partial(_in_worker, function), schema)
        finally:
            self._context.pythonExec = original

    def result_limit(self) -> int:
        return int(self._context._jsc.sc().conf().getSizeAsBytes("spark.driver.maxResultSize", "1g"))

    def fits_broadcast(self, rows: int) -> bool:
        return bool(rows * 1500 < self._context._jvm.java.lang.Runtime.getRuntime().maxMemory())

    def require_graphframes(self) -> None:
        loader = self._context._jvm.java.lang.Thread.currentThread().getContextClassLoader()
        try:
            loader.loadClass("org.graphframes.GraphFrame")
        except Exception:
            raise InputError(
                "This graph needs GraphFrames, and Spark was started without its jar. Pass --graphframes always to "
                "download it, or --graphframes-jars JAR,JAR; under spark-submit, pass it "
                f"--packages {graphframes_package(self.spark.version)}. Or raise --driver-edges to do without."
            ) from None


def _file_system_settings(session: "SparkSession") -> dict[str, str]:
    """A new session has the context's settings alone. Those set on another, such as its S3 keys, reach Hadoop too."""
    held: Any = session._jsparkSession.sessionState().conf()
    keys = held.getAllConfs().keys().mkString("\n").split("\n")
    wanted = (key for key in keys if key and (not key.startswith("spark.") or re.search("[cC]ommit", key)))
    return {key: held.getConfString(key) for key in wanted}


def _in_worker(function: Callable, batches: Iterator["RecordBatch"]) -> Iterator["RecordBatch"]:
    """Before each task Spark has every cached importer reread its zip or jar, which takes a third of a second."""
    yield from function(batches)
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]


def graphframes_package(spark_version: str) -> str:
    """The Maven coordinates of the jar that suits this Spark and the installed Python package."""
    flavour = "spark3_2.12" if spark_version.startswith("3.") else "spark4_2.13"
    return f"io.graphframes:graphframes-{flavour}:{version('graphframes-py')}"


def _start(settings: Common, brief: bool) -> "SparkSession":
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
