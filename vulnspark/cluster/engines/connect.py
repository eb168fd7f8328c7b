"""The engine for a Spark Connect server, and the client helpers that it shares with Sail.

Spark Connect has no broadcasts, so a job's shared value and its results travel as files in the run's scratch folder.
"""

import pickle
import re
import sys
import threading
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from typing import TYPE_CHECKING, cast

from vulnspark.cluster.engines.engine import PICKLE_PROTOCOL, SQL_SETTINGS, Channel, Engine
from vulnspark.cluster.engines.machine import environment
from vulnspark.cluster.progress import TaskCount
from vulnspark.errors import InputError, VulnsparkError
from vulnspark.rundir.arrow_location import ArrowLocation
from vulnspark.rundir.location import LocalLocation, Location

if TYPE_CHECKING:
    from pyspark.sql import SparkSession
    from pyspark.sql.connect.client import ChannelBuilder

# How many times a failed call to the server is repeated. pyspark's default would wait ten minutes for a dead server.
_RETRIES = 5
# The longest pause between two of those calls, in milliseconds.
_MAX_BACKOFF_MILLISECONDS = 4000
# The number of cores that a server is taken to have, since it does not tell its clients.
_ASSUMED_CORES = 8
# A character that has a special meaning in Hadoop's path patterns.
_WILDCARD = re.compile(r"[*?\[\]{}\\]")
# The file in a job's folder that holds its shared value.
_SHARED_FILE = "shared"

# The state of `connect_mode`: how many blocks are inside it, and what restores the environment after the last.
_mode_users = 0
_mode_cleanup = ExitStack()
_mode_lock = threading.Lock()


def is_connect(session: object) -> bool:
    """Return whether an object is a Spark Connect session, without importing pyspark's Connect client."""
    return type(session).__module__.startswith("pyspark.sql.connect")


def running_session() -> "SparkSession | None":
    """Return the Spark Connect session that this process already has, or None."""
    module = sys.modules.get("pyspark.sql.connect.session")
    if module is None:
        return None
    session = module.SparkSession.getActiveSession() or module.SparkSession._default_session
    return cast("SparkSession | None", session)


@contextmanager
def connect_mode() -> Iterator[None]:
    """Make pyspark's functions build Spark Connect columns, and not classic ones, during a `with` block.

    pyspark decides that from an environment variable. No classic session can start while the variable is set, so it is
    restored as soon as the last of any overlapping blocks ends.
    """
    global _mode_users
    with _mode_lock:
        _mode_users += 1
        if _mode_users == 1:
            _mode_cleanup.enter_context(environment({"SPARK_CONNECT_MODE_ENABLED": "1"}))
    try:
        yield
    finally:
        with _mode_lock:
            _mode_users -= 1
            if _mode_users == 0:
                _mode_cleanup.close()


@contextmanager
def own_session(connection: "str | ChannelBuilder", retries: int) -> Iterator["SparkSession"]:
    """Open a Spark Connect session for a `with` block. It never becomes the process's active session.

    `retries` is how many times a failed call to the server is repeated.
    """
    from pyspark.sql.connect.client.retries import DefaultPolicy
    from pyspark.sql.connect.session import SparkSession as ConnectSession

    warnings.filterwarnings("ignore", r"\[RETRIES_EXCEEDED\]")  # An error follows it, which gets a message of ours.
    session = ConnectSession(connection)  # type: ignore[arg-type]
    session.client.set_retry_policies([DefaultPolicy(max_retries=retries, max_backoff=_MAX_BACKOFF_MILLISECONDS)])
    try:
        yield cast("SparkSession", session)
    finally:
        # `session.stop()` would also end a local server that the caller started.
        session.client.set_retry_policies([])
        with suppress(Exception):
            session.client.release_session()
        session.client.close()


class _FileChannel(Channel):
    """Passes the shared value and the results as pickled files in a folder of the job's own."""

    def __init__(self, folder: Location) -> None:
        self.folder = folder

    def shared(self) -> object:
        """Return the value in the job's shared file."""
        return _load_once(pickle.dumps(self.folder / _SHARED_FILE))

    def send(self, result: object) -> bytes:
        """Write the result to a new file, and return the file's name."""
        name = uuid.uuid4().hex
        (self.folder / name).write(pickle.dumps(result, PICKLE_PROTOCOL))
        return name.encode()

    def receive(self, sent: bytes) -> object:
        """Return the result in the named file."""
        return pickle.loads((self.folder / sent.decode()).read())


@lru_cache(maxsize=1)
def _load_once(pickled_location: bytes) -> object:
    """Return the object in a pickled file. A worker reads it once, however many tasks of the job it runs.

    The file's location is passed pickled too, to serve as the key of the cache.
    """
    file = pickle.loads(pickled_location)
    return pickle.loads(file.read())


class Connect(Engine):
    """A Spark Connect server, reached at the address `remote` or through the caller's session `borrowed`.

    Not every server can copy a session. So a borrowed one has its SQL settings changed, and put back by `close`.
    """

    name = "connect"
    cores = _ASSUMED_CORES

    def __init__(self, remote: str | None, borrowed: "SparkSession | None") -> None:
        import pyspark

        if pyspark.__version__.startswith("3."):
            raise InputError(f"Spark Connect needs pyspark 4, and this is {pyspark.__version__}. Upgrade pyspark.")
        if borrowed is None and not (remote or "").startswith("sc://"):
            raise InputError(f"{_public_address(remote)!r} is not a Spark Connect server. Use sc://HOST:PORT.")

        with ExitStack() as cleanup:
            cleanup.enter_context(connect_mode())
            try:
                self.spark = borrowed or cleanup.enter_context(own_session(remote or "", _RETRIES))
                self._server_version = self.spark.version  # The first call that needs an answer from the server.
            except Exception as error:
                raise _no_answer_error(remote, error) from None
            self._task_count: TaskCount | None = None
            self.spark.registerProgressHandler(self._record_tasks)
            cleanup.callback(self.spark.removeProgressHandler, self._record_tasks)
            earlier_settings = self._apply_sql_settings()
            if borrowed is not None:
                for key, value in earlier_settings.items():
                    cleanup.callback(self._restore_setting, key, value)
            self._cleanup = cleanup.pop_all()  # Nothing failed, so the cleaning up is left to `close`.

    def _apply_sql_settings(self) -> dict[str, str | None]:
        """Give the session our SQL settings. Return the earlier values of those that changed, with None for unset."""
        earlier_settings = {}
        for key, value in SQL_SETTINGS.items():
            with suppress(Exception):  # A managed server does not let its clients change some of them.
                earlier_value = self.spark.conf.get(key, None)
                if earlier_value != value:
                    self.spark.conf.set(key, value)
                    earlier_settings[key] = earlier_value
        return earlier_settings

    def _restore_setting(self, key: str, earlier_value: str | None) -> None:
        if earlier_value is None:
            self.spark.conf.unset(key)
        else:
            self.spark.conf.set(key, earlier_value)

    def close(self, for_good: bool) -> None:
        """Release our own session, or put back the settings of a borrowed one."""
        self._cleanup.close()

    def versions(self) -> dict[str, str]:
        """Return the server's version of Spark."""
        return {"server": self._server_version}

    @contextmanager
    def channel(self, label: str, shared: object, folder: Location | None) -> Iterator[Channel]:
        """Write the shared value to a new folder inside `folder`, which is deleted when the job ends."""
        assert folder is not None, "A job on Spark Connect needs a run directory."
        job_folder = (folder / f"job{uuid.uuid4().hex[:12]}").for_tasks()
        assert job_folder is not None, "A job on Spark Connect needs a run directory that its tasks can open."
        (job_folder / _SHARED_FILE).write(pickle.dumps(shared, PICKLE_PROTOCOL))
        try:
            yield _FileChannel(job_folder)
        finally:
            job_folder.delete()

    def count_tasks(self) -> TaskCount | None:
        """Return the count of the running query's tasks, as the server last reported it."""
        return self._task_count

    def _record_tasks(self, stages: list | None, inflight_tasks: int, operation_id: str | None, done: bool) -> None:
        """Keep the server's report on a query. Its client passes these arguments by name."""
        running = [stage for stage in stages or [] if not stage.done]
        if done or not running:
            self._task_count = None
        else:
            finished = sum(stage.num_completed_tasks for stage in running)
            self._task_count = TaskCount(finished, sum(stage.num_tasks for stage in running))

    def locate(self, uri: str) -> Location:
        """Return a location that is reached through Arrow's file systems, since a Connect client has no JVM."""
        return ArrowLocation.of(uri)

    def uri(self, location: Location) -> str:
        """Return the location's URI, in the form file:///PATH if it is local."""
        if isinstance(location, LocalLocation):
            return location.uri.replace("file:", "file://", 1)
        return location.uri

    def to_read(self, location: Location) -> str:
        """Return the location's URI with its wildcards escaped, since a server ignores the option that turns them off.

        Hadoop cannot match an escaped wildcard in a path that has a colon, so such a path is refused.
        """
        uri = self.uri(location)
        path = uri.split("/", 3)[-1]  # What follows scheme://host/.
        if _WILDCARD.search(uri) and ":" in path:
            raise InputError(
                f"Spark Connect cannot read {location}, since its path has both a colon and one of *?[]{{}}\\. Use a "
                "folder without one of them."
            )
        return _WILDCARD.sub(r"\\\g<0>", uri)

    def check_reach(self, folder: Location) -> None:
        """Raise an `InputError` unless the server can read a file that is written to the folder from here."""
        from pyspark.errors import AnalysisException

        probe = folder / "probe.txt"
        probe.write(b"here\n")
        with suppress(AnalysisException):
            if self.read.text(self.to_read(probe)).count() == 1:
                return
        raise InputError(
            f"The Spark Connect server cannot see {folder}. Put the input and the run where both it and this machine "
            "reach them by the same name: a shared mount, or an object store."
        )


def _no_answer_error(remote: str | None, error: Exception) -> VulnsparkError:
    """Return the error for a server that cannot be reached, with gRPC's own reason if it gave one."""
    details = re.search(r'details = "(.*)"', str(error.__cause__ or error))
    reason = f" ({details[1][:200]})" if details else ""
    return VulnsparkError(
        f"The Spark Connect server {_public_address(remote)} does not answer{reason}. Check --remote and SPARK_REMOTE."
    )


def _public_address(remote: str | None) -> str:
    """Return how a message names a server: by its address without the parameters, which may hold a token."""
    if not remote:
        return "of this session"
    return remote.partition(";")[0].rstrip("/")
