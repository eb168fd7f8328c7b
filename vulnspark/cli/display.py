"""Show a command's progress and log messages on standard error."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from vulnspark.cluster.jobs import Progress
from vulnspark.text.escape import printable

_SECONDS_BETWEEN_LINES = 15
"""How often progress is printed when standard error is not a terminal."""


class _StderrHandler(logging.Handler):
    """Prints each log message as one line, with any control codes in it made harmless."""

    def emit(self, record: logging.LogRecord) -> None:
        print(printable(record.getMessage()), file=sys.stderr)


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Print log messages for the length of the block, and yield the function that shows progress.

    Progress is a bar on a terminal, and an occasional line anywhere else.
    """
    logger = logging.getLogger("vulnspark")
    handler = _StderrHandler()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    silence = logging.NullHandler()  # Without a root handler, Py4J prints a stack trace when the JVM dies.
    logging.root.addHandler(silence)
    display = _progress_bar() if sys.stderr.isatty() else _progress_lines()
    try:
        with display as progress:
            yield progress
    finally:
        logger.removeHandler(handler)
        logging.root.removeHandler(silence)


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    from rich import progress as rich_progress
    from rich.console import Console

    bar = rich_progress.Progress(
        rich_progress.SpinnerColumn(),
        rich_progress.TextColumn("{task.description}", markup=False),
        rich_progress.BarColumn(),
        rich_progress.TaskProgressColumn(),
        rich_progress.TimeElapsedColumn(),
        console=Console(file=sys.stderr),
        transient=True,
        redirect_stdout=False,
    )

    def show(label: str, done: int, total: int) -> None:
        is_new_step = [task.description for task in bar.tasks] != [label]
        if is_new_step:
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(label, total=None)
        bar.update(bar.task_ids[0], completed=done, total=total or None)

    with bar:
        yield show


@contextmanager
def _progress_lines() -> Iterator[Progress]:
    last_printed = time.monotonic()

    def show(label: str, done: int, total: int) -> None:
        nonlocal last_printed
        if total and time.monotonic() - last_printed > _SECONDS_BETWEEN_LINES:
            print(f"{label}: {done} of {total}", file=sys.stderr)
            last_printed = time.monotonic()

    yield show
