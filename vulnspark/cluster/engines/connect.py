"""A Spark Connect server. It has no broadcasts, so values travel as files in the run's scratch folder."""

import pickle
import re
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from typing import TYPE_CHECKING, cast

from vulnspark.cluster.engines.engine import SQL_SETTINGS, Channel, Engine
from vulnspark.cluster.engines.machine import environment
from vulnspark.errors import InputError, VulnsparkError
from vulnspark.rundir.arrow_location import ArrowLocation
from vulnspark.rundir.location import LocalLocation, Location

if TYPE_CHECKING:
    from pyspark.sql import SparkSession
    from pyspark.sql.connect.client import ChannelBuilder

_MODE = "SPARK_CONNECT_MODE_ENABLED"
_RETRIES = 5
_WILDCARD = re.compile(r"[*?\[\]{}\\]")
_USUAL_CORES = 8  # a server does not tell
_users, _users_lock, _mode = 0, threading.Lock(), ExitStack()


def is_connect(session: object) -> bool:
    return type(session).__module__.startswith("pyspark.sql.connect")


def running_session() -> "SparkSession | None":
    module = sys.modules.get("pyspark.sql.connect.session")
    session = module and (module.SparkSession.getActiveSession() or module.SparkSession._default_session)
    return cast("SparkSession | None", session)


@contextmanager
def connect_mode() -> Iterator[None]:
    """pyspark's functions look at a variable to see which kind of column to make. While it is set no classic session
    can start, so it lasts only as long as some command needs it."""
    global _users
    with _users_lock:
        if (_users := _users + 1) == 1:
            _mode.enter_context(environment({_MODE: "1"}))
    try:
        yield
    finally:
        with _users_lock:
            if (_users := _users - 1) == 0:
                _mode.close()


@contextmanager
def own_session(connection: "str | ChannelBuilder", retries: int) -> Iterator["SparkSession"]:
    """A session that never becomes the process's active one. pyspark would wait ten minutes for a dead server."""
    from pyspark.sql.connect.client.retries import DefaultPolicy
    from pyspark.sql.connect.session import SparkSession as ConnectSession

    warnings.filterwarnings("ignore", r"\[RETRIES_EXCEEDED\]")  # the error that follows is explained
    session = ConnectSession(connection)  # type: ignore[arg-type]
    session.client.set_retry_policies([DefaultPolicy(max_retries=retries, max_backoff=4000)])
    try:
        yield cast("SparkSession", session)
    finally:
        session.client.set_retry_policies([])
        with suppress(Exception):  # `stop` would also end a local server that the caller started
            session.client.release_session()
        session.client.close()


class _Files(Channel):
    def __init__(self, folder: Location) -> None:
        self.folder = folder

    def shared(self) -> object:
        return _loaded(pickle.dumps(self.folder / "shared"))

    def send(self, result: object) -> bytes:
        name = uuid.uuid4().hex
        (self.folder / name).write(pickle.dumps(result, 5))
        return name.encode()

    def receive(self, sent: bytes) -> object:
        return pickle.loads((self.folder / sent.decode()).read())


@lru_cache(maxsize=1)
def _loaded(file: bytes) -> object:
    """A worker reads a job's value once, however many of its tasks it runs."""
    return pickle.loads(pickle.loads(file).read())


class Connect(Engine):
    """A borrowed session cannot be copied on every server, so its settings are changed and then put back."""

    name, cores = "connect", _USUAL_CORES

    def __init__(self, remote: str | None, borrowed: "SparkSession | None") -> None:
        import pyspark

        if pyspark.__version__.startswith("3."):
            raise InputError(f"Spark Connect needs pyspark 4, and this is {pyspark.__version__}. Upgrade pyspark.")
        with ExitStack() as stack:
            stack.enter_context(connect_mode())
            if borrowed is None and not (remote or "").startswith("sc://"):
                raise InputError(f"{_shown(remote)!r} is not a Spark Connect server. Use sc://HOST:PORT.")
            try:
                self.spark = borrowed or stack.enter_context(own_session(remote or "", _RETRIES))
                self._server = self.spark.version
            except Exception as error:
                cause = re.search(r'details = "(.*)"', str(error.__cause__ or error))
                raise VulnsparkError(
                    f"The Spark Connect server {_shown(remote)} does not answer"
                    f"{f' ({cause[1][:200]})' if cause else ''}. Check --remote and SPARK_REMOTE."
                ) from None
            for key, value in SQL_SETTINGS.items():
                with suppress(Exception):  # a managed server fixes some of them
                    if (earlier := self.spark.conf.get(key, None)) != value:
                        self.spark.conf.set(key, value)
                        if borrowed is not None:
                            stack.callback(self._restore, key, earlier)
            self._open = stack.pop_all()

    def _restore(self, key: str, earlier: str | None) -> None:
        if earlier is None:
            self.spark.conf.unset(key)
        else:
            self.spark.conf.set(key, earlier)

    def close(self, for_good: bool) -> None:
        self._open.close()

    def versions(self) -> dict[str, str]:
        return {"server": self._server}

    @contextmanager
    def channel(
        self, label: str, shared: object, folder: Location | None, progress: Callable[[int, int], None]
    ) -> Iterator[Channel]:
        files = folder and (folder / f"job{uuid.uuid4().hex[:12]}").for_tasks()
        assert files is not None, "a job on Spark Connect needs a run directory"
        (files / "shared").write(pickle.dumps(shared, 5))

        def heard(stages: list | None, inflight_tasks: int, operation_id: str | None, done: bool) -> None:
            progress(sum(stage.num_completed_tasks for stage in stages or ()), 0)

        self.spark.registerProgressHandler(heard)
        try:
            yield _Files(files)
        finally:
            self.spark.removeProgressHandler(heard)
            files.delete()

    def locate(self, uri: str) -> Location:
        return ArrowLocation.of(uri)

    def uri(self, location: Location) -> str:
        return location.uri.replace("file:", "file://", 1) if isinstance(location, LocalLocation) else location.uri

    def to_read(self, location: Location) -> str:
        """A server does not heed the option that turns wildcards off, so they are escaped."""
        uri = self.uri(location)
        if _WILDCARD.search(uri) and ":" in uri.split("/", 3)[-1]:
            raise InputError(
                f"Spark Connect cannot read {location}, since its path has both a colon and one of *?[]{{}}\\. Use a "
                "folder without one of them."
            )
        return _WILDCARD.sub(r"\\\g<0>", uri)

    def check_reach(self, folder: Location) -> None:
        from pyspark.errors import AnalysisException

        (probe := folder / "probe.txt").write(b"here\n")
        with suppress(AnalysisException):
            if self.read.text(self.to_read(probe)).count() == 1:
                return
        raise InputError(
            f"The Spark Connect server cannot see {folder}. Put the input and the run where both it and this machine "
            "reach them by the same name: a shared mount, or an object store."
        )


def _shown(remote: str | None) -> str:
    """Without its parameters, which may hold a token."""
    return (remote or "of this session").partition(";")[0].rstrip("/")
