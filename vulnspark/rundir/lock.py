"""One writer per run. A writer that dies leaves nothing that blocks the next."""

import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from vulnspark.errors import InputError, VulnsparkError
from vulnspark.rundir.location import LocalLocation, Location

NAME = ".writer"
BEAT_SECONDS = 3.0
_MISSED_BEATS = 10

log = logging.getLogger(__name__)


@contextmanager
def sole_writer(root: Location) -> Iterator[Callable[[], None]]:
    """Hold the run. Yields a check to make before each commit, which raises if the hold was lost."""
    if isinstance(root, LocalLocation):
        from filelock import FileLock, Timeout

        try:
            held = FileLock(root.path / NAME).acquire(timeout=0)  # the system frees it when the process ends
        except Timeout:
            raise _busy(root) from None
        with held:
            yield lambda: None
    else:
        with _Lease(root).held() as check:
            yield check


def _busy(root: Location) -> InputError:
    return InputError(f"Another vulnspark is writing to {root}. Wait for it to end, or use another run directory.")


class _Lease:
    """Other file systems have no locks, so the writer keeps rewriting a file, and others watch whether it changes.

    No clocks are compared. If two writers start at once, the later write wins and the other's check fails.
    """

    def __init__(self, root: Location) -> None:
        self.root, self.file = root, root / NAME
        self.holder = {"token": uuid.uuid4().hex, "host": socket.gethostname(), "process": os.getpid()}
        self.turn, self.done = threading.Lock(), threading.Event()

    @contextmanager
    def held(self) -> Iterator[Callable[[], None]]:
        self._await_vacancy()
        self._write()
        beating = threading.Thread(target=self._beat, daemon=True)
        beating.start()
        try:
            yield self._check
        finally:
            self.done.set()
            beating.join()
            if self._is_mine():
                self.file.delete()

    def _await_vacancy(self) -> None:
        if self.file.status() is None:
            return
        log.info("%s has a writer's lease; checking whether that writer is alive.", self.root)
        first = self._read()
        for _ in range(_MISSED_BEATS):
            time.sleep(BEAT_SECONDS)
            if self._read() not in (first, {}):
                raise _busy(self.root)

    def _read(self) -> dict[str, object]:
        with suppress(Exception):  # gone, or caught in the middle of a write
            return dict(json.loads(self.file.read()))
        return {}

    def _write(self) -> None:
        self.file.write(json.dumps({**self.holder, "beat": uuid.uuid4().hex}).encode())

    def _is_mine(self) -> bool:
        return self._read().get("token") == self.holder["token"]

    def _beat(self) -> None:
        while not self.done.wait(BEAT_SECONDS):
            with self.turn, suppress(Exception):  # a missed beat is harmless; `_check` decides
                if self._is_mine():
                    self._write()

    def _check(self) -> None:
        with self.turn:
            if not self._is_mine():
                raise VulnsparkError(
                    f"Another writer took over {self.root}, so this stage was not saved. Run it again."
                )
