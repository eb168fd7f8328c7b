"""Keeps track of what a command is doing and how far it has come, so that a display can ask at any time.

A stage names each *step* as it begins. How far a step has come is asked of the engine, which knows its running tasks.
A step that repeats many short jobs, such as the updates of a fit, counts its rounds by itself.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple


class TaskCount(NamedTuple):
    """How many of the engine's present tasks are done, and how many there are, or 0 if the engine cannot tell."""

    done: int
    total: int


class Status(NamedTuple):
    """The present step, and how far it has come.

    Attributes:
        label: The step's name, which starts with its stage.
        seconds: How long the step has taken so far.
        amount: How much is done, such as "3 of 16 tasks". It is empty if nothing is being counted.
        share: The same as a number from 0 to 1.
        seconds_left: About how long the rest of that amount will take, once there is something to go by.
        may_end_early: Whether the amount's total is only a limit, so that the rest may take less.
    """

    label: str
    seconds: float
    amount: str = ""
    share: float | None = None
    seconds_left: float | None = None
    may_end_early: bool = False


class _Reading(NamedTuple):
    """A count at some time."""

    time: float
    tasks: TaskCount


@dataclass
class _Step:
    """A step, with the arguments of `Progress.step` or `Progress.rounds`.

    `first_reading` is the first count that was seen of the step's present job, from which its speed is measured.
    """

    label: str
    began: float
    total: int = 0
    total_bytes: int = 0
    round_name: str = ""
    rounds_done: int | None = None
    first_reading: _Reading | None = None
    last_count: TaskCount | None = None


class Progress:
    """The progress of one command. The command's thread begins steps, and another thread may call `status`.

    Attributes:
        count_tasks: Returns the engine's count of its running tasks, or None if there are none.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.count_tasks: Callable[[], TaskCount | None] = lambda: None
        self._clock = clock
        self._step: _Step | None = None

    def step(self, label: str, total: int = 0, total_bytes: int = 0) -> None:
        """Begin a step, unless this is part of a round.

        `total` is its number of tasks or pieces, for an engine that cannot tell. With `total_bytes`, the amount is
        shown as a share of that many bytes.
        """
        if self._step is None or self._step.rounds_done is None:
            self._step = _Step(label, self._clock(), total, total_bytes)

    @contextmanager
    def rounds(self, label: str, round_name: str, most: int) -> Iterator[Callable[[int], None]]:
        """Begin a step of at most so many rounds, and yield the function that says how many are done."""
        step = _Step(label, self._clock(), most, round_name=round_name, rounds_done=0)

        def set_rounds_done(done: int) -> None:
            step.rounds_done = done

        self._step = step
        try:
            yield set_rounds_done
        finally:
            self._step = _Step(label, self._clock())

    def status(self) -> Status | None:
        """Return the present step's status, or None before the first step."""
        step = self._step
        if step is None:
            return None
        now = self._clock()
        count = self._count(step)
        if count is None:
            step.last_count = None
            return Status(step.label, now - step.began)
        return Status(
            label=step.label,
            seconds=now - step.began,
            amount=_amount(step, count),
            share=count.done / count.total,
            seconds_left=_seconds_left(step, _Reading(now, count)),
            may_end_early=step.rounds_done is not None,
        )

    def _count(self, step: _Step) -> TaskCount | None:
        """Return how much of the step is done, or None if that is not known."""
        count = self.count_tasks() if step.rounds_done is None else TaskCount(step.rounds_done, step.total)
        if count is None or not (count.total or step.total):
            return None
        total = count.total or step.total
        return TaskCount(min(count.done, total), total)


def _seconds_left(step: _Step, reading: _Reading) -> float | None:
    """Record a reading, and return the time left at the speed since the first reading of the same job."""
    count = reading.tasks
    last = step.last_count
    is_new_job = last is None or last.total != count.total or last.done > count.done
    if is_new_job or step.first_reading is None:
        step.first_reading = reading
    step.last_count = count

    done_since = count.done - step.first_reading.tasks.done
    if done_since == 0:
        return None
    return (reading.time - step.first_reading.time) * (count.total - count.done) / done_since


def _amount(step: _Step, count: TaskCount) -> str:
    """Return in words how much of a step is done."""
    if step.round_name:
        return f"{step.round_name} {min(count.done + 1, count.total):,} of at most {count.total:,}"
    if step.total_bytes:
        unit, unit_bytes = ("GB", 1e9) if step.total_bytes >= 1e9 else ("MB", 1e6)
        size = step.total_bytes / unit_bytes
        return f"{size * count.done / count.total:,.1f} of {size:,.1f} {unit}"
    return f"{count.done:,} of {count.total:,} tasks"
