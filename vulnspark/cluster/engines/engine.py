"""The interface of an engine, which holds all that differs between Sail, classic Spark and Spark Connect.

The rest of vulnspark is one DataFrame program, and never asks which engine it is on. Most methods here have a default,
which an engine overrides where it needs to.
"""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

from vulnspark.cluster.progress import TaskCount
from vulnspark.errors import InputError, VulnsparkError
from vulnspark.rundir.location import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, DataFrameReader, SparkSession

SQL_SETTINGS = {
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.caseSensitive": "false",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    # Spreadsheets write 1899-12-30 for an empty date, and Spark 3.5 would refuse to store a day before 1900.
    "spark.sql.parquet.datetimeRebaseModeInRead": "CORRECTED",
    "spark.sql.parquet.datetimeRebaseModeInWrite": "CORRECTED",
    "spark.sql.parquet.int96RebaseModeInRead": "CORRECTED",
    "spark.sql.parquet.int96RebaseModeInWrite": "CORRECTED",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
}
"""The session settings that results depend on. They are set whatever the cluster's own defaults are."""

PICKLE_PROTOCOL = 5
"""The protocol for values that pass between the driver and tasks. It writes NumPy arrays without an extra copy."""


class NeedsClassicError(VulnsparkError):
    """This engine failed where classic Spark may succeed. Under --engine auto, a command on Sail starts again there."""


class UnsupportedError(NeedsClassicError, InputError):
    """The command asked this engine for something that only classic Spark has."""


class Channel(ABC):
    """Carries a shared value out to the tasks of a job or a series of jobs, and their results back to the driver.

    The channel itself is pickled and sent to each task, so it must be small.
    """

    @abstractmethod
    def shared(self) -> object:
        """Return the value that all the job's tasks share. A task calls this."""

    @abstractmethod
    def send(self, result: object) -> bytes:
        """Hand over a task's result, and return the bytes that stand for it in the job's DataFrame."""

    @abstractmethod
    def receive(self, sent: bytes) -> object:
        """Return the result for which `send` returned these bytes. The driver calls this."""

    def begin_job(self) -> None:
        """Prepare for the next job. The driver calls this, and most channels have nothing to do."""
        return

    @contextmanager
    def turn(self, value: object) -> Iterator[object]:
        """Wrap the work on one row of the job's DataFrame, and yield what the row's value stands for.

        That is a task's number, or one of the objects that `Engine.holding` keeps. Each task has one core, so BLAS is
        held to one thread meanwhile.
        """
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            yield pickle.loads(value) if isinstance(value, bytes) else value


class Engine(ABC):
    """A running engine. Creating one starts it, and `close` ends it.

    Attributes:
        name: The name that the run's manifest records.
        spark: The session on which DataFrames are made.
        cores: How many tasks run at once, as far as that is known.
        has_own_disk: False if the driver runs in a container of the cluster, whose disk vanishes with it.
    """

    name: str
    spark: "SparkSession"
    cores: int
    has_own_disk = True

    @abstractmethod
    def close(self, for_good: bool) -> None:
        """Undo what starting the engine did to this process. A JVM is slow to start, so it stays unless `for_good`."""

    @abstractmethod
    def channel(self, label: str, shared: object, folder: Location | None) -> AbstractContextManager[Channel]:
        """Open the channel of a job or a series of jobs, which lasts as long as the `with` block.

        `label` names the job, and `shared` is the value for all its tasks. The channel may keep files in `folder`.
        """

    @abstractmethod
    def locate(self, uri: str) -> Location:
        """Return the location for a URI of another file system, such as hdfs:// or s3a://."""

    @abstractmethod
    def count_tasks(self) -> TaskCount | None:
        """Return how far the running tasks have come, or None if none are known. Another thread calls this."""

    def counting_pieces(self) -> AbstractContextManager[Callable[[], None]]:
        """Yield a function for tasks to call after each piece of their work, during a `with` block.

        An engine that runs a few long tasks counts these calls in place of its tasks. The others ignore them.
        """
        return nullcontext(_ignore_piece)

    def versions(self) -> dict[str, str]:
        """Return the versions of the engine's own software, by name, for the run's manifest."""
        return {}

    @property
    def read(self) -> "DataFrameReader":
        """A reader that takes paths literally, without expanding wildcards.

        Escaping them would not do: Hadoop cannot match even an escaped wildcard in a path that has a colon.
        """
        return self.spark.read.option("__globPaths__", "false")

    def uri(self, location: Location) -> str:
        """Return the location as a DataFrame writer of this engine must be given it."""
        return location.uri

    def to_read(self, location: Location) -> str:
        """Return the location as a DataFrame reader of this engine must be given it."""
        return self.uri(location)

    def check_reach(self, folder: Location) -> None:  # noqa: B027
        """Raise an `InputError` if the engine's tasks cannot see the folder."""

    def transform(self, frame: "DataFrame", function: Callable, schema: str) -> "DataFrame":
        """Return the frame with each partition passed through `function`, from Arrow batches to batches of `schema`."""
        return frame.mapInArrow(function, schema)

    def in_own_process(self, function: Callable) -> Callable:
        """Return a form of `function` that tasks can call at once without waiting for Python's global lock.

        Use it for long work in pure Python. Where tasks are separate processes, it is the function itself.
        """
        return function

    def partitions_for(self, pieces: int) -> int:
        """Return how many tasks should share the parsing of this many pieces of files."""
        return pieces

    @contextmanager
    def holding(self, frame: "DataFrame", column: str, tasks: int) -> Iterator["DataFrame"]:
        """Keep a column of a few large pickled objects in the workers' memory, so that many jobs can use them.

        Yields a frame to pass to `Cluster.over_rows`, with a row for each object, spread over `tasks` partitions.
        """
        held = frame.select(column).repartition(tasks).persist()
        try:
            held.count()  # Fills the cache.
            yield held
        finally:
            held.unpersist()

    def result_limit(self) -> int:
        """Return the most bytes that a job may return to the driver, or 0 if there is no limit."""
        return 0

    def fits_broadcast(self, rows: int) -> bool:
        """Return whether a lookup table of this many short rows should be joined by broadcasting it."""
        return False

    def checkpoints_in(self, folder: Location) -> AbstractContextManager[None]:
        """Have GraphFrames write its checkpoints to `folder` during a `with` block, so they survive lost executors."""
        return nullcontext()

    def require_graphframes(self) -> None:
        """Raise an `InputError` unless this engine can run GraphFrames."""
        raise UnsupportedError(
            f"This graph needs GraphFrames, which runs on classic Spark and not on {self.name}. Pass --engine spark "
            "--graphframes always, or raise --driver-edges to do without."
        )


def _ignore_piece() -> None:
    """Do nothing."""
