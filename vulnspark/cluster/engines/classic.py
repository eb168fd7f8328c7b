"""The engine for classic Spark, where Python drives a JVM through py4j.

The JVM is the caller's, or spark-submit's, or else one that `embedded` starts. A process can have only one Spark
context, which may belong to the caller. So whatever this module changes on the context, it puts back afterwards.
"""

import os
import pickle
import re
import socket
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any
from zipimport import zipimporter

from vulnspark.cluster.engines import embedded
from vulnspark.cluster.engines.engine import PICKLE_PROTOCOL, SQL_SETTINGS, Channel, Engine
from vulnspark.cluster.progress import TaskCount
from vulnspark.config.settings import Common
from vulnspark.errors import InputError
from vulnspark.rundir.hadoop_location import HadoopLocation
from vulnspark.rundir.location import LocalLocation, Location

if TYPE_CHECKING:
    from pyarrow import RecordBatch
    from pyspark import Broadcast
    from pyspark.sql import DataFrame, SparkSession

# Spark cannot otherwise read a Parquet file that has timestamps in nanoseconds, as pandas writes them.
_CLASSIC_SETTINGS = {"spark.sql.legacy.parquet.nanosAsLong": "true"}
# The properties of a thread that `setJobGroup` overwrites.
_JOB_GROUP_PROPERTIES = ("spark.jobGroup.id", "spark.job.description", "spark.job.interruptOnCancel")
# A lookup table is broadcast only if the driver has this many bytes of heap for each of its rows.
_HEAP_BYTES_PER_BROADCAST_ROW = 1500


def is_running() -> bool:
    """Return whether this process already has a classic Spark to use, as in a notebook or under spark-submit."""
    context_class = getattr(sys.modules.get("pyspark"), "SparkContext", None)
    has_context = bool(context_class and context_class._active_spark_context)
    return has_context or "PYSPARK_GATEWAY_PORT" in os.environ


class _BroadcastChannel(Channel):
    """Sends the shared value as a Spark broadcast. Each result comes back pickled, in the job's DataFrame."""

    def __init__(self, broadcast: "Broadcast") -> None:
        self.broadcast = broadcast

    def shared(self) -> object:
        """Return the broadcast value."""
        return self.broadcast.value

    def send(self, result: object) -> bytes:
        """Return the pickled result."""
        return pickle.dumps(result, PICKLE_PROTOCOL)

    def receive(self, sent: bytes) -> object:
        """Return the unpickled result."""
        return pickle.loads(sent)


class Classic(Engine):
    """Classic Spark. It makes a session of its own, so that its SQL settings affect no other session.

    Args:
        settings: Say how to start a JVM, if none is running.
        borrowed: The caller's session, whose Spark context and file system settings are used.
        short_lived: Whether a JVM that is started now will end soon, having handled little data.
    """

    name = "spark"

    def __init__(self, settings: Common, borrowed: "SparkSession | None", short_lived: bool) -> None:
        from pyspark import SparkContext
        from pyspark.sql import SparkSession

        self._owns_context = borrowed is None and SparkContext._active_spark_context is None
        if borrowed is not None:
            parent = borrowed
        elif is_running():
            parent = SparkSession.builder.getOrCreate()
        else:
            parent = embedded.start(settings, short_lived)
        self.spark = parent.newSession()
        self._context: Any = self.spark.sparkContext
        session_settings = _file_system_settings(parent) | SQL_SETTINGS | _CLASSIC_SETTINGS
        for key, value in session_settings.items():
            self.spark.conf.set(key, value)

    @property
    def cores(self) -> int:  # type: ignore[override]
        """How many tasks run at once. On a cluster, this changes as executors come and go."""
        return int(self._context.defaultParallelism)

    @property
    def has_own_disk(self) -> bool:  # type: ignore[override]
        """Whether the driver runs where it was submitted, and not in a container of the cluster."""
        return bool(self._context.getConf().get("spark.submit.deployMode", "client") != "cluster")

    def close(self, for_good: bool) -> None:
        """Stop Spark if `for_good`, unless its context was there before this engine."""
        if for_good and self._owns_context:
            self.spark.stop()

    @contextmanager
    def channel(self, label: str, shared: object, folder: Location | None) -> Iterator[Channel]:
        """Broadcast the shared value, and name the job in Spark's UI."""
        context = self._context
        earlier_properties = {key: context.getLocalProperty(key) for key in _JOB_GROUP_PROPERTIES}
        broadcast = context.broadcast(shared)
        context.setJobGroup(uuid.uuid4().hex, label)
        try:
            yield _BroadcastChannel(broadcast)
        finally:
            broadcast.destroy()
            for key, value in earlier_properties.items():
                context.setLocalProperty(key, value)

    def count_tasks(self) -> TaskCount | None:
        """Return the count of the tasks in Spark's active stages."""
        with suppress(Exception):  # If the JVM has died, the command's own thread reports that.
            tracker = self._context.statusTracker()
            stages = [stage for stage in map(tracker.getStageInfo, tracker.getActiveStageIds()) if stage]
            if stages:
                done = sum(stage.numCompletedTasks for stage in stages)
                return TaskCount(done, sum(stage.numTasks for stage in stages))
        return None

    def locate(self, uri: str) -> Location:
        """Return a location that is reached through Hadoop's file systems, with this session's settings."""
        return HadoopLocation.of(uri, self.spark)

    def check_reach(self, folder: Location) -> None:
        """Raise an `InputError` if the folder is on this machine's disk, and an executor cannot see a file in it."""
        if not isinstance(folder, LocalLocation) or re.fullmatch(r"local(\[.*)?", self._context.master):
            return
        probe = folder / f"probe-{uuid.uuid4().hex}"
        probe.write(b"")
        probe_path = str(probe.path.absolute())

        # A nested function is sent to the executors by value, so it runs even on those that lack vulnspark.
        def host_if_missing(_: int) -> str:
            return "" if os.path.exists(probe_path) else socket.gethostname()

        task_count = 2 * max(self.cores, 2)  # More than there are cores, so that every executor is likely to get one.
        answers = self._context.parallelize(range(task_count), task_count).map(host_if_missing).collect()
        failing_hosts = sorted(host for host in answers if host)
        if failing_hosts:
            raise InputError(
                f"The executor on {failing_hosts[0]} cannot see {folder.path.parent}, which is on this machine's disk. "
                "Put the run where every machine can reach it: a URI such as hdfs:// or s3a://, or a shared mount."
            )

    @contextmanager
    def checkpoints_in(self, folder: Location) -> Iterator[None]:
        """Set the Spark context's checkpoint folder during a `with` block, and then put the earlier one back."""
        scala_context = self._context._jsc.sc()
        earlier_folder = scala_context.getCheckpointDir()
        try:
            scala_context.setCheckpointDir(folder.uri)
            yield
        finally:
            # This is Scala's setter for the field. `setCheckpointDir` would make a new subfolder instead.
            getattr(scala_context, "checkpointDir_$eq")(earlier_folder)

    def transform(self, frame: "DataFrame", function: Callable, schema: str) -> "DataFrame":
        """Return the frame with each partition passed through `function`, from Arrow batches to batches of `schema`.

        A borrowed local session would start whichever `python3` is first on the PATH, which may lack vulnspark. So its
        workers are told to use this process's Python.
        """
        earlier_python = self._context.pythonExec
        if str(self._context.master).startswith("local") and "PYSPARK_PYTHON" not in os.environ:
            self._context.pythonExec = sys.executable
        try:
            return frame.mapInArrow(partial(_run_and_forget_archives, function), schema)
        finally:
            self._context.pythonExec = earlier_python

    def result_limit(self) -> int:
        """Return spark.driver.maxResultSize in bytes."""
        return int(self._context._jsc.sc().conf().getSizeAsBytes("spark.driver.maxResultSize", "1g"))

    def fits_broadcast(self, rows: int) -> bool:
        """Return whether the driver's heap has room to broadcast a lookup table of this many short rows."""
        heap_bytes = self._context._jvm.java.lang.Runtime.getRuntime().maxMemory()
        return bool(rows * _HEAP_BYTES_PER_BROADCAST_ROW < heap_bytes)

    def require_graphframes(self) -> None:
        """Raise an `InputError` unless the JVM has the GraphFrames jar."""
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
    """Return the settings of a session that concern file systems, such as its S3 keys and its output committer.

    A new session inherits only the context's settings, so those that the caller set on a session must be copied.
    """
    sql_conf: Any = session._jsparkSession.sessionState().conf()
    keys = sql_conf.getAllConfs().keys().mkString("\n").split("\n")  # One call to the JVM, and not one for each key.
    settings = {}
    for key in keys:
        is_hadoop_key = key != "" and not key.startswith("spark.")
        if is_hadoop_key or re.search("[cC]ommit", key):
            settings[key] = sql_conf.getConfString(key)
    return settings


def _run_and_forget_archives(function: Callable, batches: Iterator["RecordBatch"]) -> Iterator["RecordBatch"]:
    """Run `function` in a Python worker, then drop the worker's cached importers of zip files and jars.

    Before each task, Spark makes every cached importer read its archive again, which takes a third of a second.
    """
    yield from function(batches)
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]
