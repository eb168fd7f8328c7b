"""Runs a Python function over many tasks as one job, on whichever engine the command uses.

A job is a DataFrame with a row for each task, mapped through the function. The value that all tasks share, and the
results, can be large. So they do not travel in the DataFrame, but through the engine's `Channel`.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar, cast

from vulnspark.cluster import engines
from vulnspark.cluster.engines.engine import Channel, Engine
from vulnspark.cluster.failures import explained
from vulnspark.cluster.progress import Progress, TaskCount
from vulnspark.config.options import Path
from vulnspark.config.settings import Common
from vulnspark.errors import InputError, VulnsparkError
from vulnspark.rundir.location import LocalLocation, Location, is_uri, local_path
from vulnspark.text.file_uris import is_file_uri

if TYPE_CHECKING:
    from pyarrow import RecordBatch
    from pyspark.sql import DataFrame, SparkSession

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_BROADCAST = 4 << 30
"""The most bytes that a job may send to each of its tasks."""


class Cluster:
    """The engine of one command, and the way to run jobs on it.

    The engine is chosen and started on first use, so a command that needs none never pays for one.

    Attributes:
        settings: The options that choose and configure the engine.
        borrowed: The caller's own Spark session, if one was passed in.
        progress: Is told of each job, and of the other steps of the command.
        demands: What is known of the command's work. Set it before the first use, since it guides the choice.
        folder: The run's scratch folder, in which jobs may keep files. It is None while no run is being written.
        started: The engine, or None if it is not running.
    """

    def __init__(
        self, settings: Common, borrowed: "SparkSession | None" = None, progress: Progress | None = None
    ) -> None:
        self.settings = settings
        self.borrowed = borrowed
        self.progress = progress or Progress()
        self.progress.count_tasks = self._count_tasks
        self.demands = engines.Demands()
        self.folder: Location | None = None
        self.started: Engine | None = None
        self._checked_folder: Location | None = None

    @property
    def engine(self) -> Engine:
        """The engine, which is started if need be. Each new `folder` is checked once, to see that tasks reach it."""
        if self.started is None:
            self.started = engines.start(self.settings, self.borrowed, self.demands)
        if self.folder is not None and self.folder is not self._checked_folder:
            self.started.check_reach(self.folder)
            self._checked_folder = self.folder
        return self.started

    @property
    def spark(self) -> "SparkSession":
        """The engine's Spark session."""
        return self.engine.spark

    def close(self, for_good: bool = True) -> None:
        """Close the engine, if it was started. Unless `for_good`, a JVM stays running for the next command."""
        engine = self.started
        self.started = None
        if engine is not None:
            with suppress(Exception):  # A dead engine may be the very failure that is being reported.
                engine.close(for_good)

    def locate(self, place: Path) -> Location:
        """Return the location of a local path or a URI. A URI starts the engine, whose file systems it needs."""
        if not is_uri(place):
            return LocalLocation(local_path(place))
        self.demands.classic = True
        with explained(place):
            return self.engine.locate(os.fspath(place))

    def check_output_persists(self, place: Path) -> None:
        """Refuse to write to a place that would vanish when the command ends.

        That is a local path in spark-submit's cluster mode. With a `file:` URI, the user says that it is a shared
        mount.
        """
        under_spark_submit = "PYSPARK_GATEWAY_PORT" in os.environ
        if not under_spark_submit or is_uri(place) or is_file_uri(os.fspath(place)):
            return
        if not self.engine.has_own_disk:
            raise InputError(
                f"In cluster deploy mode {place} is on the disk of the driver's container, and would vanish with it. "
                "Give a URI such as hdfs:// or s3a://, or file:///PATH for a mount that every machine shares."
            )

    def map(
        self,
        label: str,
        function: Callable[[Shared, Task], Result],
        shared: Shared,
        tasks: Sequence[Task],
        result_bytes: float = 0,
    ) -> list[Result]:
        """Return `function(shared, task)` for each task, in the order of the tasks, computed in one job.

        Args:
            label: The job's name, in the progress display and in Spark's UI.
            function: A function that can be pickled. It must not change `shared`, since tasks may be threads.
            shared: The value that every task gets.
            tasks: What differs between the tasks. Keep these small, since each worker receives all of them.
            result_bytes: An upper bound on the size of all the results together. The job is refused before it starts
                if the driver would not accept that much.
        """
        if not tasks:
            return []
        self.check_collect(label, result_bytes)
        with self.series(label, _MapJob(function, shared, list(tasks)), len(tasks)) as run_job:
            return run_job(_run_mapped_task)

    def over_rows(
        self, label: str, frame: "DataFrame", function: Callable[[Shared, Task], Result], shared: Shared, rows: int
    ) -> list[Result]:
        """Return `function(shared, value)` for the value of each row of `frame`, in any order, computed in one job.

        `frame` has one column and `rows` rows. It comes from `Engine.holding`.
        """
        self.progress.step(label, rows)
        with self.engine.channel(label, shared, self.folder) as channel:
            return self._run_job(channel, frame, function)

    @contextmanager
    def series(
        self, label: str, shared: Shared, tasks: int
    ) -> Iterator[Callable[[Callable[[Shared, int], Result]], list[Result]]]:
        """Yield a function that runs one job of so many `tasks`. The value `shared` is sent only once for all the jobs.

        That function takes another, which is called with `shared` and a task's number, and returns its results in the
        order of the tasks. No other job may run during the `with` block.
        """
        task_numbers = self.spark.range(0, tasks, 1, tasks)  # One row in each partition.
        self.progress.step(label, tasks)
        with self.engine.channel(label, shared, self.folder) as channel:

            def run_job(function: Callable[[Shared, int], Result]) -> list[Result]:
                result_of_task = dict(self._run_job(channel, task_numbers, partial(_run_numbered_task, function)))
                return [result_of_task[number] for number in range(tasks)]

            yield run_job

    def _run_job(
        self, channel: Channel, frame: "DataFrame", function: Callable[[Shared, Task], Result]
    ) -> list[Result]:
        """Return the results of one job over the rows of `frame`, or raise the first of our own errors among them."""
        channel.begin_job()
        work = partial(_run_partition, channel, function)
        result_rows = self.engine.transform(frame, work, "result binary").collect()
        results = [channel.receive(bytes(row[0])) for row in result_rows]
        for result in results:
            if isinstance(result, VulnsparkError):
                raise result
        return cast(list[Result], results)

    def check_collect(self, what: str, size: float) -> None:
        """Refuse work whose results, of `size` bytes, are more than the driver accepts. `what` names the work."""
        limit = self.engine.result_limit()
        if 0 < limit < size:
            raise InputError(
                f"{what} would return {size / 2**20:,.0f} MB to the driver, and spark.driver.maxResultSize allows "
                f"{limit / 2**20:,.0f} MB. Pass spark-submit "
                f"--conf spark.driver.maxResultSize={int(size) // 2**30 + 1}g."
            )

    def check_broadcast(self, what: str, size: float, remedy: str) -> None:
        """Refuse work whose shared value, of `size` bytes, is too large to send to each task. `what` names the work."""
        if size > MAX_BROADCAST:
            raise InputError(
                f"{what} would send {size / 2**30:.1f} GB to each task, and the limit is "
                f"{MAX_BROADCAST >> 30} GB. {remedy}"
            )

    def _count_tasks(self) -> TaskCount | None:
        engine = self.started
        return None if engine is None else engine.count_tasks()


class _MapJob(NamedTuple, Generic[Shared, Task, Result]):
    """The arguments of `Cluster.map`, as they are sent to every task."""

    function: Callable[[Shared, Task], Result]
    shared: Shared
    tasks: list[Task]


def _run_mapped_task(job: _MapJob[Shared, Task, Result], number: int) -> Result:
    """Run the task with this number, of those that were given to `Cluster.map`."""
    return job.function(job.shared, job.tasks[number])


def _run_numbered_task(function: Callable[[Shared, int], Result], shared: Shared, number: int) -> tuple[int, Result]:
    """Run one task of a job. Return its number with its result, so that the driver can put the results in order."""
    return number, function(shared, number)


def _run_partition(channel: Channel, function: Callable, batches: Iterable["RecordBatch"]) -> Iterator["RecordBatch"]:
    """Call the function for each row of one partition, and yield a row for each result. This runs in a worker."""
    import pyarrow as pa

    for batch in batches:
        for cell in batch.column(0):
            with channel.turn(cell.as_py()) as value:
                try:
                    result = function(channel.shared(), value)
                except VulnsparkError as error:
                    # The driver raises it. If it were raised here, Spark would retry the task and bury the message.
                    result = error
            yield pa.record_batch({"result": pa.array([channel.send(result)], pa.binary())})
