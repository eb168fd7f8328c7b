"""Run a Python function over many inputs in one Spark job."""

import os
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar
from zipimport import zipimporter

from vulnspark.cluster.engines.classic import open_session
from vulnspark.config.settings import Common
from vulnspark.errors import InputError, VulnsparkError

if TYPE_CHECKING:
    from pyarrow import RecordBatch
    from pyspark.sql import DataFrame, SparkSession

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]

MAX_BROADCAST = 4 << 30
_JOB_TAGS = ("spark.jobGroup.id", "spark.job.description", "spark.job.interruptOnCancel")


class Cluster:
    """Spark, started on first use. `progress` hears (label, done, total) as work goes on."""

    def __init__(
        self, settings: Common, borrowed: "SparkSession | None" = None, progress: Progress | None = None
    ) -> None:
        self.settings, self.borrowed, self.brief = settings, borrowed, False
        self.progress: Progress = progress or (lambda label, done, total: None)

    @cached_property
    def spark(self) -> "SparkSession":
        from pyspark import SparkContext

        self._started_here = self.borrowed is None and SparkContext._active_spark_context is None
        return open_session(self.settings, self.borrowed, self.brief)

    def stop(self) -> None:
        """End Spark, but only if it was started for this object."""
        if "spark" in vars(self) and self._started_here:
            with suppress(Exception):  # it may be the failure that is being reported
                self.spark.stop()

    def map(
        self,
        label: str,
        function: Callable[[Shared, Task], Result],
        shared: Shared,
        tasks: Sequence[Task],
        result_bytes: float = 0,
    ) -> list[Result]:
        """`function(shared, task)` for each task, in order. `result_bytes` bounds the size of all results together."""
        if not tasks:
            return []
        self.check_collect(label, result_bytes)
        numbers = self.spark.range(0, len(tasks), 1, len(tasks))
        rows = self.over_rows(label, numbers, _run_task, (function, shared, list(tasks)), "id")
        return [result for _, result in sorted(rows, key=lambda row: row[0])]

    def over_rows(
        self, label: str, frame: "DataFrame", function: Callable[[Shared, Task], Result], shared: Shared, column: str
    ) -> list[Result]:
        """`function(shared, value)` for each value of a column of a few large rows, in any order."""
        broadcast = self.spark.sparkContext.broadcast(shared)

        def work(batches: Iterable["RecordBatch"]) -> Iterator["RecordBatch"]:
            import pyarrow as pa
            from threadpoolctl import threadpool_limits

            for batch in batches:
                for value in batch.column(column):
                    try:
                        with threadpool_limits(1):
                            result: object = function(broadcast.value, value.as_py())
                    except VulnsparkError as error:
                        result = error  # raised on the driver, with its message whole and no retry
                    yield pa.record_batch({"result": pa.array([pickle.dumps(result, 5)], pa.binary())})
            _forget_zip_importers()

        try:
            with self._drivers_python(), self._watched(label):
                rows = frame.mapInArrow(work, "result binary").collect()
        finally:
            broadcast.destroy()
        results = [pickle.loads(row[0]) for row in rows]
        for result in results:
            if isinstance(result, VulnsparkError):
                raise result
        return results

    def fits_broadcast(self, rows: int) -> bool:
        """Whether a lookup table of short rows can be joined by broadcast within the JVM's memory."""
        jvm: Any = self.spark.sparkContext._jvm
        return bool(rows * 1500 < jvm.java.lang.Runtime.getRuntime().maxMemory())

    def transform(
        self, frame: "DataFrame", function: Callable[[Iterable["RecordBatch"]], Iterable["RecordBatch"]], schema: str
    ) -> "DataFrame":
        """`mapInArrow`, on the right Python."""
        with self._drivers_python():
            return frame.mapInArrow(function, schema)

    def check_collect(self, what: str, size: float) -> None:
        context: Any = self.spark.sparkContext
        limit = context._jsc.sc().conf().getSizeAsBytes("spark.driver.maxResultSize", "1g")
        if 0 < limit < size:
            raise InputError(
                f"{what} would return {size / 2**20:,.0f} MB to the driver, and spark.driver.maxResultSize allows "
                f"{limit / 2**20:,.0f} MB. Pass spark-submit "
                f"--conf spark.driver.maxResultSize={int(size) // 2**30 + 1}g."
            )

    def check_broadcast(self, what: str, size: float, remedy: str) -> None:
        if size > MAX_BROADCAST:
            raise InputError(
                f"{what} would send {size / 2**30:.1f} GB to each task, and the limit is "
                f"{MAX_BROADCAST >> 30} GB. {remedy}"
            )

    @contextmanager
    def _drivers_python(self) -> Iterator[None]:
        """A borrowed local session would start whichever `python3` is first on the PATH."""
        context = self.spark.sparkContext
        original = context.pythonExec
        if str(context.master).startswith("local") and "PYSPARK_PYTHON" not in os.environ:
            context.pythonExec = sys.executable
        try:
            yield
        finally:
            context.pythonExec = original

    @contextmanager
    def _watched(self, label: str) -> Iterator[None]:
        """Name the job in Spark's UI, and pass on how many of its tasks are done."""
        context, group, done = self.spark.sparkContext, uuid.uuid4().hex, threading.Event()
        tracker, earlier = context.statusTracker(), {tag: context.getLocalProperty(tag) for tag in _JOB_TAGS}

        def watch() -> None:
            while not done.wait(0.3):
                jobs = [job for number in tracker.getJobIdsForGroup(group) if (job := tracker.getJobInfo(number))]
                stages = [stage for job in jobs for number in job.stageIds if (stage := tracker.getStageInfo(number))]
                if stages:
                    self.progress(label, sum(s.numCompletedTasks for s in stages), sum(s.numTasks for s in stages))

        context.setJobGroup(group, label)
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
            for tag, value in earlier.items():
                context.setLocalProperty(tag, value)  # type: ignore[arg-type]


def _run_task(job: tuple[Callable[[Shared, Task], Result], Shared, list[Task]], number: int) -> tuple[int, Result]:
    function, shared, tasks = job
    return number, function(shared, tasks[number])


def _forget_zip_importers() -> None:
    """Before each task Spark has every cached importer reread its zip or jar, which takes a third of a second."""
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]
