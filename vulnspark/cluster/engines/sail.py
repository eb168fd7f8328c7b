"""The engine for Sail, a Spark Connect server written in Rust that runs inside this process and needs no Java.

Sail runs Python tasks as threads of this process, so nothing has to be copied to them. But it still pickles the
function that a task calls. So large values stay in this module's dictionaries, and only their keys, which are called
tickets here, pass through Sail.
"""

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
from vulnspark.cluster.progress import TaskCount
from vulnspark.errors import InputError, VulnsparkError
from vulnspark.rundir.location import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# The only address on which the server listens.
_LOOPBACK = "127.0.0.1"
# How long Sail keeps a session that sends no queries, in seconds. The driver may compute by itself for a long time.
_SESSION_TIMEOUT_SECONDS = 7 * 24 * 3600
# How long a worker process of `Sail.in_own_process` waits for more work before it ends, in seconds.
_WORKER_IDLE_SECONDS = 5
# How many objects such a worker allocates between garbage collections. Python's default makes parsing slow.
_WORKER_GC_THRESHOLD = 1_000_000


def why_unavailable() -> str | None:
    """Return the reason why Sail cannot run in this Python environment, or None if it can."""
    import pyspark

    if "pysail" not in sys.modules and find_spec("pysail") is None:
        return "pysail is not installed, and has no wheel for some platforms"
    if pyspark.__version__.startswith("3."):
        return f"it needs pyspark 4, and this is {pyspark.__version__}"
    return None


@dataclass
class _Job:
    """The state of a running job, which its tasks share.

    Attributes:
        shared: The value that every task gets.
        free_cores: Limits how many tasks work at once.
        task_numbers: Gives out the numbers of the tasks in order.
        results: The results so far, by ticket.
        working_threads: The identifiers of the threads that are inside a task.
    """

    shared: object
    free_cores: threading.Semaphore
    task_numbers: Iterator[int] = field(default_factory=count)
    results: dict[bytes, object] = field(default_factory=dict)
    working_threads: set[int] = field(default_factory=set)


# By ticket: the running jobs, the objects that `Sail.holding` keeps, and the process pools of `Sail.in_own_process`.
_jobs: dict[str, _Job] = {}
_held_objects: dict[str, object] = {}
_process_pools: dict[str, Any] = {}
# By the ticket of a running job, a list that gets an element for each task or piece of work that has been finished.
_finished: dict[str, list[None]] = {}
# Guards every job's `working_threads`, so that no thread is interrupted after it has left its task.
_threads_lock = threading.Lock()


@dataclass(frozen=True)
class _InProcessChannel(Channel):
    """Passes the shared value and the results by reference, through the job's entry in `_jobs`."""

    job_ticket: str

    def shared(self) -> object:
        """Return the shared value itself, and not a copy."""
        return _jobs[self.job_ticket].shared

    def send(self, result: object) -> bytes:
        """Keep the result, count the task as finished, and return the result's ticket."""
        job = _jobs[self.job_ticket]
        ticket = uuid.uuid4().bytes
        job.results[ticket] = result
        _count_finished(self.job_ticket)
        return ticket

    def receive(self, sent: bytes) -> object:
        """Return the result that has this ticket, and forget it."""
        return _jobs[self.job_ticket].results.pop(sent)

    def begin_job(self) -> None:
        """Give out the tasks' numbers from 0 again."""
        _jobs[self.job_ticket].task_numbers = count()

    @contextmanager
    def turn(self, value: object) -> Iterator[object]:
        """Wait for a free core. Then yield the held object whose ticket is `value`, or else the next task number.

        Sail starts all the tasks at once, and they get a core in any order. So a row's own number is ignored, and
        numbers are given out here: the tasks that the caller listed first then start first.
        """
        job = _jobs[self.job_ticket]
        thread = threading.get_ident()
        with job.free_cores:
            with _threads_lock:
                # The job is looked up again on purpose. If it has ended meanwhile, the KeyError ends this task.
                _jobs[self.job_ticket].working_threads.add(thread)
            try:
                if isinstance(value, str):
                    yield _held_objects[value]
                else:
                    yield next(job.task_numbers)
            finally:
                with _threads_lock:
                    job.working_threads.discard(thread)


class Sail(Engine):
    """A Sail server inside this process, and a session on it.

    Any user of this machine can reach the server's port, so it listens only while a command runs.
    """

    name = "sail"

    def __init__(self) -> None:
        if reason := why_unavailable():
            raise InputError(f"Sail cannot run here: {reason}. Use --engine spark.")
        from pysail.spark import SparkConnectServer
        from pyspark.sql.connect.client import DefaultChannelBuilder

        self.cores = machine.cores()
        self._finished: list[None] | None = None
        variables = _server_variables(self.cores)
        with ExitStack() as cleanup:
            cleanup.enter_context(connect_mode())
            try:
                with machine.environment(variables):
                    self.server = SparkConnectServer(_LOOPBACK, 0)  # Port 0 asks for any free port.
                    self.server.start()
            except Exception as error:
                raise VulnsparkError(f"Sail did not start: {error}. Try --engine spark.") from None
            cleanup.callback(self._stop_server)

            assert self.server.listening_address is not None
            _, port = self.server.listening_address
            connection = DefaultChannelBuilder(f"sc://{_LOOPBACK}:{port}", [("grpc.enable_http_proxy", 0)])
            self.spark = cleanup.enter_context(own_session(connection, retries=1))
            self.spark.conf.set("spark.sql.session.timeZone", "UTC")
            self._cleanup = cleanup.pop_all()  # Nothing failed, so the cleaning up is left to `close`.

    def _stop_server(self) -> None:
        if self.server.running:
            self.server.stop()

    def close(self, for_good: bool) -> None:
        """Stop the server and any worker processes. Sail starts quickly, so it is never kept for the next command."""
        self._cleanup.close()

    def versions(self) -> dict[str, str]:
        """Return the version of pysail."""
        import pysail

        return {"pysail": pysail.__version__}

    @contextmanager
    def channel(self, label: str, shared: object, folder: Location | None) -> Iterator[Channel]:
        """Register a job for the length of a `with` block, and interrupt any of its tasks that outlast the block.

        Tasks are still working after a failure or Ctrl-C, and Sail would wait for them to finish.
        """
        ticket = uuid.uuid4().hex
        _jobs[ticket] = _Job(shared, threading.Semaphore(self.cores))
        try:
            # BLAS has one setting for the whole process, so tasks cannot each set it.
            with threadpool_limits(1), self._counting(ticket):
                yield _InProcessChannel(ticket)
        finally:
            with _threads_lock:
                for thread in _jobs.pop(ticket).working_threads:
                    _interrupt(thread)

    def count_tasks(self) -> TaskCount | None:
        """Return how many tasks or pieces the running job has finished. Sail does not tell that of other queries."""
        finished = self._finished
        return None if finished is None else TaskCount(len(finished), total=0)

    @contextmanager
    def counting_pieces(self) -> Iterator[Callable[[], None]]:
        """Yield a function that counts one more finished piece, during a `with` block."""
        ticket = uuid.uuid4().hex
        with self._counting(ticket):
            yield partial(_count_finished, ticket)

    @contextmanager
    def _counting(self, ticket: str) -> Iterator[None]:
        """Have `count_tasks` report what is finished under this ticket, during a `with` block."""
        self._finished = _finished[ticket] = []
        try:
            yield
        finally:
            self._finished = None
            del _finished[ticket]

    def locate(self, uri: str) -> Location:
        """Refuse the URI, since only local paths are read on Sail."""
        raise UnsupportedError(f"Sail reads local paths alone, and {uri} is not one. Use --engine spark.")

    def uri(self, location: Location) -> str:
        """Return the location as a percent-encoded file:/// URL."""
        path = "/" + location.uri.removeprefix("file:").lstrip("/")
        return "file://" + quote(path)

    def to_read(self, location: Location) -> str:
        """Return the location's URL, with the closing slash by which Sail recognises a folder."""
        status = location.status()
        if status and status.is_folder:
            return self.uri(location) + "/"
        return self.uri(location)

    def in_own_process(self, function: Callable) -> Callable:
        """Return a function that calls `function` in a worker process, since tasks here share Python's global lock.

        The workers are loky's. Unlike those of multiprocessing, they do not run the user's script again.
        """
        from loky import ProcessPoolExecutor

        ticket = str(id(self))
        if ticket not in _process_pools:
            _process_pools[ticket] = ProcessPoolExecutor(
                self.cores, timeout=_WORKER_IDLE_SECONDS, initializer=gc.set_threshold, initargs=(_WORKER_GC_THRESHOLD,)
            )
            self._cleanup.callback(_shut_down_pool, ticket)
        return partial(_call_in_pool, ticket, function)

    def partitions_for(self, pieces: int) -> int:
        """Return at most one task for each core, since Sail starts all the tasks of a job at once."""
        return min(pieces, self.cores)

    @contextmanager
    def holding(self, frame: "DataFrame", column: str, tasks: int) -> Iterator["DataFrame"]:
        """Unpickle a column's objects into this process, and yield a frame of their tickets, one in each partition.

        Sail has no cache of its own, so it would read the objects again for every job.
        """
        ticket_rows = frame.mapInArrow(partial(_hold_objects, column), f"{column} string").collect()
        tickets = [row[0] for row in ticket_rows]
        try:
            positions = self.spark.range(0, len(tickets), 1, len(tickets))
            all_tickets = F.array(*[F.lit(ticket) for ticket in tickets])
            yield positions.select(F.get(all_tickets, F.col("id").cast("int")).alias(column))
        finally:
            for ticket in tickets:
                del _held_objects[ticket]


def _server_variables(cores: int) -> dict[str, str]:
    """Return the environment variables that configure Sail. The user's own values override the defaults among them."""
    defaults = {
        "RUST_LOG": "info" if os.environ.get("VULNSPARK_SPARK_LOG") else "off",
        "SAIL_RUNTIME__MEMORY_POOL__TYPE": "greedy",
        "SAIL_RUNTIME__MEMORY_POOL__GREEDY__MAX_SIZE": str(machine.memory() // 2),
        "SAIL_EXECUTION__DEFAULT_PARALLELISM": str(cores),
        "SAIL_PARQUET__COMPRESSION": "snappy",
    }
    required = {
        "SAIL_MODE": "local",
        "SAIL_PARQUET__SKIP_ARROW_METADATA": "true",  # Otherwise Arrow reads text back as string views.
        "SAIL_SPARK__SESSION_TIMEOUT_SECS": str(_SESSION_TIMEOUT_SECONDS),
    }
    return {name: os.environ.get(name, value) for name, value in defaults.items()} | required


def _count_finished(ticket: str) -> None:
    """Count one more finished task or piece. Appending to a list is safe in several threads, as `+= 1` is not."""
    _finished.get(ticket, []).append(None)


def _interrupt(thread: int) -> None:
    """Raise `InterruptedError` in another thread. One that is in a compiled kernel gets it when the kernel returns."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(InterruptedError))


def _call_in_pool(ticket: str, function: Callable, *arguments: object) -> object:
    """Return `function(*arguments)`, computed by a worker of the process pool that has this ticket."""
    try:
        return _process_pools[ticket].submit(function, *arguments).result()
    except BrokenExecutor:
        # The usual reason why the system kills a worker is a lack of memory.
        raise MemoryError("A worker process was killed.") from None


def _shut_down_pool(ticket: str) -> None:
    _process_pools.pop(ticket).shutdown(kill_workers=True)


def _hold_objects(column: str, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Unpickle each value of a column into `_held_objects`, and yield a row with its ticket."""
    for batch in batches:
        for pickled in batch.column(column):
            ticket = uuid.uuid4().hex
            _held_objects[ticket] = pickle.loads(pickled.as_buffer())
            yield pa.record_batch({column: [ticket]})
