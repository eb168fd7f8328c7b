"""Show a command's progress and log messages on standard error."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vulnspark.cluster.progress import Progress, Status
from vulnspark.text.escape import printable

SECONDS_BETWEEN_LINES = 60.0
"""How often progress is printed when standard error is not a terminal."""

SECONDS_BETWEEN_LOOKS = 0.5
"""How often the status is read. The time left is estimated from these readings, so a log needs them too."""

_Show = Callable[[Status], None]


class _StderrHandler(logging.Handler):
    """Prints each log message as one line, with any control codes in it made harmless."""

    def emit(self, record: logging.LogRecord) -> None:
        print(printable(record.getMessage()), file=sys.stderr)


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Print log messages for the length of the block, and yield a `Progress` that is shown meanwhile.

    Progress is a bar on a terminal, and a line once a minute anywhere else.
    """
    logger = logging.getLogger("vulnspark")
    handler = _StderrHandler()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    silence = logging.NullHandler()  # Without a root handler, Py4J prints a stack trace when the JVM dies.
    logging.root.addHandler(silence)
    display = _progress_bar() if sys.stderr.isatty() else _progress_lines()
    try:
        with display as show, _watching(show) as progress:
            yield progress
    finally:
        logger.removeHandler(handler)
        logging.root.removeHandler(silence)


def describe(status: Status) -> str:
    """Return a status as one line, such as "ingest: reading versions: 0.4 of 2.1 GB, about 50 s left"."""
    if not status.amount:
        return f"{status.label}: {_duration(status.seconds)} so far"
    if status.seconds_left is None:
        return f"{status.label}: {status.amount}"
    estimate = "at most" if status.may_end_early else "about"
    return f"{status.label}: {status.amount}, {estimate} {_duration(status.seconds_left)} left"


def _duration(seconds: float) -> str:
    """Return a time in whole seconds, whole minutes or tenths of hours."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


@contextmanager
def _watching(show: _Show) -> Iterator[Progress]:
    """Yield a `Progress` whose status a second thread shows, so that it moves even while the command is busy."""
    progress = Progress()
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(SECONDS_BETWEEN_LOOKS):
            if status := progress.status():
                show(status)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield progress
    finally:
        ended.set()
        watcher.join(timeout=5)  # It may be waiting for an engine that has hung.


@contextmanager
def _progress_bar() -> Iterator[_Show]:
    from rich import progress as rich_progress
    from rich.console import Console

    bar = rich_progress.Progress(
        rich_progress.SpinnerColumn(),
        rich_progress.BarColumn(bar_width=20),
        rich_progress.TextColumn("{task.description}", markup=False),
        console=Console(file=sys.stderr),
        transient=True,
        redirect_stdout=False,
    )

    def show(status: Status) -> None:
        total = None if status.share is None else 1
        if [task.total for task in bar.tasks] != [total]:  # A bar cannot go back to having no total.
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task("", total=total)
        bar.update(bar.task_ids[0], description=printable(describe(status)), completed=status.share)

    with bar:
        yield show


@contextmanager
def _progress_lines() -> Iterator[_Show]:
    last_printed = time.monotonic()

    def show(status: Status) -> None:
        nonlocal last_printed
        if time.monotonic() - last_printed >= SECONDS_BETWEEN_LINES:
            sys.stderr.write(printable(describe(status)) + "\n")  # One write, so that no log message cuts into it.
            last_printed = time.monotonic()

    yield show
