"""Run a Python function over many inputs in one job."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, TypeVar, cast

from vulnspark.cluster import engines
from vulnspark.cluster.engines.engine import Channel, Engine
from vulnspark.cluster.failures import explained
from vulnspark.config.options import Path
from vulnspark.config.settings import Common
from vulnspark.errors import InputError, VulnsparkError
from vulnspark.rundir.location import LocalLocation, Location, is_uri, local_path

if TYPE_CHECKING:
    from pyarrow import RecordBatch
    from pyspark.sql import DataFrame, SparkSession

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]
MAX_BROADCAST = 4 << 30


class Cluster:
    """An engine, chosen and started on first use. `progress` hears (label, done, total) as work goes on.

    Set before then, `demands` inform the choice. Jobs may keep files in `folder`.
    """

    def __init__(
        self, settings: Common, borrowed: "SparkSession | None" = None, progress: Progress | None = None
    ) -> None:
        self.settings, self.borrowed = settings, borrowed
        self.progress: Progress = progress or (lambda label, done, total: None)
        self.demands = engines.Demands()
        self.folder: Location | None = None
        self.started: Engine | None = None
        self._reached: Location | None = None

    @property
    def engine(self) -> Engine:
        if self.started is None:
            self.started = engines.start(self.settings, self.borrowed, self.demands)
        if self.folder is not None and self._reached is not self.folder:
            self.started.check_reach(self.folder)
            self._reached = self.folder
        return self.started

    @property
    def spark(self) -> "SparkSession":
        return self.engine.spark

    def close(self, for_good: bool = True) -> None:
        engine, self.started = self.started, None
        if engine is not None:
            with suppress(Exception):  # it may be the failure that is being reported
                engine.close(for_good)

    def locate(self, place: Path) -> Location:
        if not is_uri(place):
            return LocalLocation(local_path(place))
        self.demands.classic = True
        with explained(place):
            return self.engine.locate(os.fspath(place))

    def check_lasting(self, place: Path) -> None:
        """Refuse to write where the results would vanish. A `file:` URI says that the path is a shared mount."""
        submitted = "PYSPARK_GATEWAY_PORT" in os.environ
        if (
            submitted
            and not is_uri(place)
            and not os.fspath(place).startswith("file:/")
            and not self.engine.has_own_disk
        ):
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
        """`function(shared, task)` for each task, in order. `result_bytes` bounds the size of all results together."""
        if not tasks:
            return []
        self.check_collect(label, result_bytes)
        numbers = self.spark.range(0, len(tasks), 1, len(tasks))
        rows = self.over_rows(label, numbers, _run_task, (function, shared, list(tasks)), len(tasks))
        return [result for _, result in sorted(rows, key=lambda row: row[0])]

    def over_rows(
        self, label: str, frame: "DataFrame", function: Callable[[Shared, Task], Result], shared: Shared, rows: int
    ) -> list[Result]:
        """`function(shared, value)` for each of the `rows` values that `Engine.holding` keeps, in any order."""

        def progress(done: int, total: int) -> None:
            self.progress(label, done, total or rows)

        with self.engine.channel(label, shared, self.folder, progress) as channel:
            sent = self.engine.transform(frame, partial(_work, channel, function), "result binary").collect()
            results = [channel.receive(bytes(row[0])) for row in sent]
        for result in results:
            if isinstance(result, VulnsparkError):
                raise result
        return cast(list[Result], results)

    def check_collect(self, what: str, size: float) -> None:
        if 0 < (limit := self.engine.result_limit()) < size:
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


def _work(channel: Channel, function: Callable, batches: Iterable["RecordBatch"]) -> Iterator["RecordBatch"]:
    import pyarrow as pa

    for row in (row for batch in batches for row in batch.column(0)):
        with channel.turn(row.as_py()) as value:
            try:
                result = function(channel.shared(), value)
            except VulnsparkError as error:
                result = error  # raised on the driver, with its message whole and no retry
        yield pa.record_batch({"result": pa.array([channel.send(result)], pa.binary())})


def _run_task(job: tuple[Callable[[Shared, Task], Result], Shared, list[Task]], number: int) -> tuple[int, Result]:
    function, shared, tasks = job
    return number, function(shared, tasks[number])
