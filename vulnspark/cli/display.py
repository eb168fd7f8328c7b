"""Progress and log lines, on standard error."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from vulnspark.cluster.jobs import Progress
from vulnspark.text.escape import printable

_PLAIN_SECONDS = 15


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(printable(record.getMessage()), file=sys.stderr)


@contextmanager
def progress_display() -> Iterator[Progress]:
    """A bar on a terminal, and an occasional line in a log."""
    logger, handler = logging.getLogger("vulnspark"), _Lines()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logging.root.addHandler(silence := logging.NullHandler())  # else Py4J prints a stack for a JVM that died
    try:
        with _bar() if sys.stderr.isatty() else _plain() as progress:
            yield progress
    finally:
        logger.removeHandler(handler)
        logging.root.removeHandler(silence)


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.SpinnerColumn(), bars.TextColumn("{task.description}", markup=False), bars.BarColumn())
    columns += (bars.TaskProgressColumn(), bars.TimeElapsedColumn())  # type: ignore[assignment]
    with bars.Progress(*columns, console=Console(file=sys.stderr), transient=True, redirect_stdout=False) as bar:

        def show(label: str, done: int, total: int) -> None:
            if [task.description for task in bar.tasks] != [label]:
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(label, total=None)
            bar.update(bar.task_ids[0], completed=done, total=total or None)

        yield show


@contextmanager
def _plain() -> Iterator[Progress]:
    last = time.monotonic()

    def show(label: str, done: int, total: int) -> None:
        nonlocal last
        if total and time.monotonic() - last > _PLAIN_SECONDS:
            print(f"{label}: {done} of {total}", file=sys.stderr)
            last = time.monotonic()

    yield show
