"""Sail, which serves Spark Connect from inside this process. Its tasks are threads, so nothing is copied to them."""

import ctypes
import gc
import os
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from itertools import count
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import pyarrow as pa
from pyspark.sql import functions as F
from threadpoolctl import threadpool_limits

from vulnspark.cluster.engines import machine
from vulnspark.cluster.engines.connect import connect_mode, own_session
from vulnspark.cluster.engines.engine import Channel, Engine, UnsupportedError
from vulnspark.errors import InputError, VulnsparkError
from vulnspark.rundir.location import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_IDLE_SECONDS, _ALLOCATIONS = 5, 1_000_000
_LOOPBACK = "127.0.0.1"


def why_unavailable() -> str | None:
    import pyspark

    if "pysail" not in sys.modules and find_spec("pysail") is None:
        return "pysail is not installed, and has no wheel for some platforms"
    return f"it needs pyspark 4, and this is {pyspark.__version__}" if pyspark.__version__.startswith("3.") else None


@dataclass
class _Job:
    shared: object
    progress: Callable[[int, int], None]
    slots: threading.Semaphore
    numbers: Iterator[int] = field(default_factory=count)
    results: dict[bytes, object] = field(default_factory=dict)
    working: set[int] = field(default_factory=set)


_jobs: dict[str, _Job] = {}
_held: dict[str, object] = {}
_pools: dict[str, Any] = {}
_turns = threading.Lock()


@dataclass(frozen=True)
class _InProcess(Channel):
    job: str

    def shared(self) -> object:
        return _jobs[self.job].shared

    def send(self, result: object) -> bytes:
        job, ticket = _jobs[self.job], uuid.uuid4().bytes
        job.results[ticket] = result
        job.progress(len(job.results), 0)
        return ticket

    def receive(self, sent: bytes) -> object:
        return _jobs[self.job].results[sent]

    @contextmanager
    def turn(self, value: object) -> Iterator[object]:
        """Sail starts all tasks at once. They wait here for a core, and take their numbers in order as they get one."""
        job, thread = _jobs[self.job], threading.get_ident()
        with job.slots:
            with _turns:
                _jobs[self.job].working.add(thread)  # a job that was given up is no longer there
            try:
                yield _held[value] if isinstance(value, str) else next(job.numbers)
            finally:
                with _turns:
                    job.working.discard(thread)


class Sail(Engine):
    """Anyone on this machine can reach its port, so it listens only while a command runs."""

    name = "sail"

    def __init__(self) -> None:
        if why := why_unavailable():
            raise InputError(f"Sail cannot run here: {why}. Use --engine spark.")
        from pysail.spark import SparkConnectServer
        from pyspark.sql.connect.client import DefaultChannelBuilder

        self.cores = machine.cores()
        yours = {  # Sail's own variables beat these
            "RUST_LOG": "info" if os.environ.get("VULNSPARK_SPARK_LOG") else "off",
            "SAIL_RUNTIME__MEMORY_POOL__TYPE": "greedy",
            "SAIL_RUNTIME__MEMORY_POOL__GREEDY__MAX_SIZE": str(machine.memory() // 2),
            "SAIL_EXECUTION__DEFAULT_PARALLELISM": str(self.cores),
            "SAIL_PARQUET__COMPRESSION": "snappy",
        }
        fixed = {
            "SAIL_MODE": "local",
            "SAIL_PARQUET__SKIP_ARROW_METADATA": "true",  # else Arrow reads text back as string views
            "SAIL_SPARK__SESSION_TIMEOUT_SECS": str(7 * 86400),  # the driver may work alone for long
        }
        with ExitStack() as stack:
            stack.enter_context(connect_mode())
            try:
                with machine.environment({key: os.environ.get(key, value) for key, value in yours.items()} | fixed):
                    self.server = SparkConnectServer(_LOOPBACK, 0)
                    self.server.start()
            except Exception as error:
                raise VulnsparkError(f"Sail did not start: {error}. Try --engine spark.") from None
            stack.callback(lambda: self.server.running and self.server.stop())
            assert self.server.listening_address is not None
            address = f"sc://{_LOOPBACK}:{self.server.listening_address[1]}"
            connection = DefaultChannelBuilder(address, [("grpc.enable_http_proxy", 0)])
            self.spark = stack.enter_context(own_session(connection, retries=1))
            self.spark.conf.set("spark.sql.session.timeZone", "UTC")
            self._open = stack.pop_all()

    def close(self, for_good: bool) -> None:
        self._open.close()

    def versions(self) -> dict[str, str]:
        import pysail

        return {"pysail": pysail.__version__}

    @contextmanager
    def channel(
        self, label: str, shared: object, folder: Location | None, progress: Callable[[int, int], None]
    ) -> Iterator[Channel]:
        name = uuid.uuid4().hex
        _jobs[name] = _Job(shared, progress, threading.Semaphore(self.cores))
        try:
            with threadpool_limits(1):  # BLAS has one setting for the whole process
                yield _InProcess(name)
        finally:
            with _turns:  # after a failure or Ctrl-C, Sail would wait for its tasks: end each when its kernel returns
                for thread in _jobs.pop(name).working:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(thread), ctypes.py_object(InterruptedError)
                    )

    def locate(self, uri: str) -> Location:
        raise UnsupportedError(f"Sail reads local paths alone, and {uri} is not one. Use --engine spark.")

    def uri(self, location: Location) -> str:
        return "file://" + quote("/" + location.uri.removeprefix("file:").lstrip("/"))

    def to_read(self, location: Location) -> str:
        status = location.status()
        return self.uri(location) + "/" * bool(status and status.is_folder)

    def unlocked(self, function: Callable) -> Callable:
        """Tasks are threads here. Unlike multiprocessing's, loky's workers do not run the user's script again."""
        from loky import ProcessPoolExecutor

        if (pool := str(id(self))) not in _pools:
            _pools[pool] = ProcessPoolExecutor(
                self.cores, timeout=_IDLE_SECONDS, initializer=gc.set_threshold, initargs=(_ALLOCATIONS,)
            )
            self._open.callback(lambda: _pools.pop(pool).shutdown(kill_workers=True))
        return partial(_in_worker, pool, function)

    def partitions_for(self, pieces: int) -> int:
        return min(pieces, self.cores)

    @contextmanager
    def holding(self, frame: "DataFrame", column: str, tasks: int) -> Iterator["DataFrame"]:
        """Sail caches nothing, so the values stay in this process, and the frame has their tickets."""
        tickets = [row[0] for row in frame.mapInArrow(partial(_hold, column), f"{column} string").collect()]
        try:
            numbers = self.spark.range(0, len(tickets), 1, len(tickets))
            yield numbers.select(F.get(F.array(*map(F.lit, tickets)), F.col("id").cast("int")).alias(column))
        finally:
            for ticket in tickets:
                del _held[ticket]


def _in_worker(pool: str, function: Callable, *arguments: object) -> object:
    try:
        return _pools[pool].submit(function, *arguments).result()
    except BrokenExecutor:
        raise MemoryError("a worker was killed") from None


def _hold(column: str, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for value in (value for batch in batches for value in batch.column(column)):
        _held[ticket := uuid.uuid4().hex] = pickle.loads(value.as_buffer())
        yield pa.record_batch({column: [ticket]})
