"""Classic Spark: a JVM that is started here, or the caller's."""

import os
import pickle
import re
import socket
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any
from zipimport import zipimporter

from vulnspark.cluster.engines import embedded
from vulnspark.cluster.engines.engine import SQL_SETTINGS, Channel, Engine
from vulnspark.config.settings import Common
from vulnspark.errors import InputError
from vulnspark.rundir.hadoop_location import HadoopLocation
from vulnspark.rundir.location import LocalLocation, Location

if TYPE_CHECKING:
    from pyarrow import RecordBatch
    from pyspark import Broadcast
    from pyspark.sql import DataFrame, SparkSession

_JOB_TAGS = ("spark.jobGroup.id", "spark.job.description", "spark.job.interruptOnCancel")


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
        parent = borrowed or (SparkSession.builder.getOrCreate() if is_running() else embedded.start(settings, brief))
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
                f"--packages {embedded.graphframes_package(self.spark.version)}. Or raise --driver-edges to do without."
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
