"""All that differs between the engines. The rest of vulnspark is one DataFrame program."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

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


class NeedsClassicError(VulnsparkError):
    """Classic Spark may do what this engine could not. Under --engine auto, Sail's command starts again there."""


class UnsupportedError(NeedsClassicError, InputError):
    """Something was asked of an engine that only classic Spark has."""


class Channel(ABC):
    """How one job's tasks get their shared value, and how their results come back. It travels to each task."""

    @abstractmethod
    def shared(self) -> object: ...

    @abstractmethod
    def send(self, result: object) -> bytes:
        """In a task: what stands for the result in the job's DataFrame."""

    @abstractmethod
    def receive(self, sent: bytes) -> object: ...

    @contextmanager
    def turn(self, value: object) -> Iterator[object]:
        """Around the work on one row: a task's number, or a held value. Cores go by task, so BLAS gets one."""
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            yield pickle.loads(value) if isinstance(value, bytes) else value


class Engine(ABC):
    """`name` is what the run records. `cores` is how many tasks run at once, as far as that is known."""

    name: str
    spark: "SparkSession"
    cores: int
    has_own_disk = True  # False where the driver runs in a container of the cluster, whose disk goes with it

    @abstractmethod
    def close(self, for_good: bool) -> None:
        """Leave the process as it was found. A JVM takes long to start, so it stays unless `for_good`."""

    @abstractmethod
    def channel(
        self, label: str, shared: object, folder: Location | None, progress: Callable[[int, int], None]
    ) -> AbstractContextManager[Channel]:
        """Open for the length of one job. `progress` hears how many tasks are done, and of how many or 0."""

    @abstractmethod
    def locate(self, uri: str) -> Location:
        """A place that is not on the local disk."""

    def versions(self) -> dict[str, str]:
        return {}

    @property
    def read(self) -> "DataFrameReader":
        """No wildcards: Hadoop cannot match even an escaped one in a path that has a colon."""
        return self.spark.read.option("__globPaths__", "false")

    def uri(self, location: Location) -> str:
        """How a writer is told the place."""
        return location.uri

    def to_read(self, location: Location) -> str:
        """How a reader is told the place."""
        return self.uri(location)

    def check_reach(self, folder: Location) -> None:  # noqa: B027
        """Refuse a folder that the tasks cannot see."""

    def transform(self, frame: "DataFrame", function: Callable, schema: str) -> "DataFrame":
        return frame.mapInArrow(function, schema)

    def unlocked(self, function: Callable) -> Callable:
        """For a task to call in place of a function that is long and all Python, so that tasks do not wait on each
        other.
        """
        return function

    def partitions_for(self, pieces: int) -> int:
        """Among how many tasks to share pieces that stream their rows out."""
        return pieces

    @contextmanager
    def holding(self, frame: "DataFrame", column: str, tasks: int) -> Iterator["DataFrame"]:
        """A column of a few large pickles, kept near the tasks for many jobs. `Channel.turn` hands each one out."""
        held = frame.select(column).repartition(tasks).persist()
        try:
            held.count()
            yield held
        finally:
            held.unpersist()

    def result_limit(self) -> int:
        """The most bytes that a job may return, or 0."""
        return 0

    def fits_broadcast(self, rows: int) -> bool:
        """Whether to ask that a lookup table of short rows be joined by broadcast."""
        return False

    def checkpoints_in(self, folder: Location) -> AbstractContextManager[None]:
        """For GraphFrames' rounds, so that they outlive an executor."""
        return nullcontext()

    def require_graphframes(self) -> None:
        raise UnsupportedError(
            f"This graph needs GraphFrames, which runs on classic Spark and not on {self.name}. Pass --engine spark "
            "--graphframes always, or raise --driver-edges to do without."
        )
