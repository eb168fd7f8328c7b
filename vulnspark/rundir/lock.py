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
_MISSED_BEATS, _SAFE_BEATS = 10, 8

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
        self.written, self.fault = 0.0, ""

    @contextmanager
    def held(self) -> Iterator[Callable[[], None]]:
        self._await_vacancy()
        beating = threading.Thread(target=self._beat, daemon=True)
        try:
            self._write()
            beating.start()
            yield self._check
        finally:
            self.done.set()
            if beating.is_alive():
                beating.join()
            with suppress(Exception):  # one that stays behind only makes the next writer wait
                if self._read().get("token") in (None, self.holder["token"]):  # a failed write leaves it empty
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
        began = time.monotonic()
        self.file.write(json.dumps({**self.holder, "beat": uuid.uuid4().hex}).encode())
        self.written = began

    def _renew(self, always: bool) -> bool | None:
        """Whether the lease is ours, or None if that is open. A write that failed may have left no file or an empty
        one, which is ours to mend for as long as nobody else can have seen it lapse.
        """
        with self.turn:
            token = self._read().get("token")
            mine, recent = token == self.holder["token"], time.monotonic() - self.written < _SAFE_BEATS * BEAT_SECONDS
            if not mine and (token or not recent):
                return False
            try:
                if always or not (mine and recent):
                    self._write()
            except Exception as error:
                self.fault = str(getattr(error, "java_exception", error)).partition("\n")[0]
                return True if mine else None
            return True

    def _beat(self) -> None:
        while not self.done.wait(BEAT_SECONDS):
            self._renew(always=True)

    def _check(self) -> None:
        while (held := self._renew(always=False)) is None:
            time.sleep(BEAT_SECONDS / 3)
        if not held and self.fault and not self._read():
            raise VulnsparkError(
                f"The lease on {self.root} could not be kept ({self.fault}), so this stage was not saved. Mend that, "
                "and run it again."
            )
        if not held:
            raise VulnsparkError(f"Another writer took over {self.root}, so this stage was not saved. Run it again.")
