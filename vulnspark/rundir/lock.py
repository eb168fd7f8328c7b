"""Allow one writer per run, in such a way that a writer that dies leaves nothing to block the next."""

import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto

from vulnspark.errors import InputError, VulnsparkError
from vulnspark.rundir.location import LocalLocation, Location

NAME = ".writer"
"""The file in a run directory that is locked, or that holds the lease."""

BEAT_SECONDS = 3.0
"""How often the holder of a lease rewrites it."""

_BEATS_UNTIL_DEAD = 10
"""A lease that has not changed for this many beats belongs to a writer that died."""

_SAFE_BEATS = 8
"""For this many beats after its last write, a holder can be sure that nobody has taken it for dead."""

log = logging.getLogger(__name__)


@contextmanager
def sole_writer(root: Location) -> Iterator[Callable[[], None]]:
    """Hold a run for writing, or raise an InputError if another process does.

    Yields a function to call before each change, which raises an error if the hold has been lost.
    """
    if isinstance(root, LocalLocation):
        from filelock import FileLock, Timeout

        try:
            held = FileLock(root.path / NAME).acquire(timeout=0)  # The system frees it when the process ends.
        except Timeout:
            raise _busy(root) from None
        with held:
            yield lambda: None
    else:
        with _Lease(root).held() as check:
            yield check


def _busy(root: Location) -> InputError:
    return InputError(f"Another vulnspark is writing to {root}. Wait for it to end, or use another run directory.")


class _Hold(Enum):
    """Whether a lease is still ours."""

    KEPT = auto()
    LOST = auto()
    UNCERTAIN = auto()  # The file is gone and could not be written again, but nobody else can have taken it yet.


class _Lease:
    """A lock for file systems that have none: the writer keeps rewriting a file, and others watch whether it changes.

    No clocks are compared. If two writers start at once, the later write wins and the other's next check fails.
    """

    def __init__(self, root: Location) -> None:
        self.root = root
        self.file = root / NAME
        self.token = uuid.uuid4().hex
        self.done = threading.Event()
        self._renewing = threading.Lock()
        self._last_written = 0.0
        self._last_fault = ""

    @contextmanager
    def held(self) -> Iterator[Callable[[], None]]:
        """Take the lease, renew it from a thread, and give it up at the end. Yields the check of `sole_writer`."""
        self._wait_until_vacant()
        heartbeat = threading.Thread(target=self._beat, daemon=True)
        try:
            self._write()
            heartbeat.start()
            yield self._check
        finally:
            self.done.set()
            if heartbeat.is_alive():
                heartbeat.join()
            with suppress(Exception):  # A lease that stays behind only makes the next writer wait.
                if self._read().get("token") in (None, self.token):  # A failed write leaves the file empty.
                    self.file.delete()

    def _wait_until_vacant(self) -> None:
        """Return once any earlier holder has proved to be dead, and raise an InputError if it is alive."""
        if self.file.status() is None:
            return
        log.info("%s has a writer's lease; checking whether that writer is alive.", self.root)
        first_seen = self._read()
        for _ in range(_BEATS_UNTIL_DEAD):
            time.sleep(BEAT_SECONDS)
            if self._read() not in (first_seen, {}):
                raise _busy(self.root)

    def _read(self) -> dict[str, object]:
        """Return the lease's contents, which are empty if it is gone or in the middle of a write."""
        with suppress(Exception):
            return dict(json.loads(self.file.read()))
        return {}

    def _write(self) -> None:
        began = time.monotonic()
        contents = {"token": self.token, "host": socket.gethostname(), "process": os.getpid(), "beat": uuid.uuid4().hex}
        self.file.write(json.dumps(contents).encode())
        self._last_written = began

    def _renew(self, always: bool) -> _Hold:
        """Rewrite the lease if it is ours, and return whether it is. Unless `always`, a fresh one is left alone.

        A write that failed may have left no file or an empty one. That is ours to repair for as long as nobody else
        can have seen the lease lapse.
        """
        with self._renewing:
            token = self._read().get("token")
            is_ours = token == self.token
            is_recent = time.monotonic() - self._last_written < _SAFE_BEATS * BEAT_SECONDS
            if not is_ours and (token or not is_recent):
                return _Hold.LOST
            try:
                if always or not (is_ours and is_recent):
                    self._write()
            except Exception as error:
                self._last_fault = str(getattr(error, "java_exception", error)).partition("\n")[0]
                return _Hold.KEPT if is_ours else _Hold.UNCERTAIN
            return _Hold.KEPT

    def _beat(self) -> None:
        while not self.done.wait(BEAT_SECONDS):
            self._renew(always=True)

    def _check(self) -> None:
        """Raise an error unless the lease is still ours."""
        hold = self._renew(always=False)
        while hold is _Hold.UNCERTAIN:
            time.sleep(BEAT_SECONDS / 3)
            hold = self._renew(always=False)
        if hold is _Hold.KEPT:
            return
        if self._last_fault and not self._read():
            raise VulnsparkError(
                f"The lease on {self.root} could not be kept ({self._last_fault}), so this stage was not saved. Fix "
                "that, and run it again."
            )
        raise VulnsparkError(f"Another writer took over {self.root}, so this stage was not saved. Run it again.")
