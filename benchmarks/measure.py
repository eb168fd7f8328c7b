"""What the benchmarks share: timing functions, measuring the time and memory of commands, and printing tables."""

import os
import platform
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import psutil

import vulnspark

REPOSITORY = Path(__file__).parents[1]
"""The root of this checkout."""

FIRST_RELEASE = "ab847fa"
"""The commit of the first release, which is the baseline of whole studies."""


class Row(NamedTuple):
    """A row of the main table: one piece of work, timed for vulnspark and for a baseline."""

    work: str
    """What was measured."""
    baseline: str
    """What it is compared with."""
    ours: float
    """vulnspark's time in seconds."""
    theirs: float
    """The baseline's time in seconds."""
    target: float
    """The least that `theirs / ours` should be."""

    @classmethod
    def against_limit(cls, work: str, seconds: float, limit: float) -> "Row":
        """Return the row of work that has no baseline, and should take at most `limit` seconds."""
        return cls(work, "a limit", seconds, limit, target=1)

    def cells(self) -> list[str]:
        """Return the text of the row's cells. The last is the target, with a mark if it was missed."""
        ratio = self.theirs / self.ours
        verdict = f"{self.target:.3g}" if ratio >= self.target else f"{self.target:.3g}, **missed**"
        return [self.work, duration(self.ours), self.baseline, duration(self.theirs), f"{ratio:.3g}", verdict]


class Usage(NamedTuple):
    """What one command took."""

    seconds: float
    """The time from its start to its end."""
    memory: int
    """The peak resident memory of all its processes together, in bytes."""
    python_memory: int
    """The peak resident memory of its largest Python process, in bytes."""
    log: str
    """What it wrote to standard error."""


class Timed(NamedTuple):
    """How long a call took, and what it returned."""

    seconds: float
    result: Any


class RaceTimes(NamedTuple):
    """The shortest times of vulnspark and of a baseline, in seconds."""

    ours: float
    theirs: float


def timed(work: Callable[[], Any]) -> Timed:
    """Call `work` once, and return its time and its result."""
    began = time.perf_counter()
    result = work()
    return Timed(time.perf_counter() - began, result)


def best_time(work: Callable[[], Any], repeats: int = 7) -> float:
    """Return the shortest time of several calls, in seconds. One more call comes first, to compile the kernels."""
    work()
    return min(timed(work).seconds for _ in range(repeats))


def race(ours: Callable[[], Any], theirs: Callable[[], Any], rounds: int = 7) -> RaceTimes:
    """Return the shortest time of each function. They take turns, so that other load on the host slows both alike."""
    our_times = []
    their_times = []
    for _ in range(rounds):
        our_times.append(best_time(ours, repeats=3))
        their_times.append(timed(theirs).seconds)
    return RaceTimes(min(our_times), min(their_times))


@cache
def release(commit: str, folder: Path) -> Path:
    """Unpack an earlier commit's package into `folder` and compile its kernels. Return the `tree` for `command`."""
    tree = folder / commit
    tree.mkdir()
    archive = subprocess.run(["git", "archive", commit, "vulnspark"], cwd=REPOSITORY, capture_output=True, check=True)
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=tree, check=True)

    warm_up = next(tree.rglob("warm_up.py"))  # Its place in the package depends on the commit.
    module = ".".join(warm_up.relative_to(tree).with_suffix("").parts)
    subprocess.run([sys.executable, "-m", module], cwd=tree, check=True)
    return tree


def command(*arguments: object, pause: float = 0.25, tree: Path | None = None) -> Usage:
    """Run `vulnspark` with some arguments, and return what it took. With a `tree`, run the package in that folder."""
    return program("-m", "vulnspark", *arguments, pause=pause, tree=tree)


def program(*arguments: object, pause: float = 0.25, tree: Path | None = None) -> Usage:
    """Run Python with some arguments in a process of its own, and return what it took.

    The memory of the process and its descendants is sampled every `pause` seconds. `tree` is its working folder.
    """
    return _usage_of([sys.executable, *arguments], pause, tree)


def submitted(*arguments: object) -> Usage:
    """Run `vulnspark` with some arguments through spark-submit, with the laptop's properties. Return what it took.

    spark-submit sends everything that a Python job prints to its standard output. That is passed on as it comes, to
    this process's standard error, since such a job may run for an hour.
    """
    programs = Path(sys.executable).parent
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}", "SPARK_LOCAL_IP": "127.0.0.1"}
    job = ["--properties-file", REPOSITORY / "conf/laptop.properties", REPOSITORY / "jobs/run.py"]
    command_line = [programs / "spark-submit", *job, *arguments]
    return _usage_of(command_line, pause=0.25, environment=environment, output=sys.stderr)


def _usage_of(
    arguments: list[object],
    pause: float,
    tree: Path | None = None,
    environment: dict[str, str] | None = None,
    output: TextIO | int = subprocess.DEVNULL,
) -> Usage:
    """Run a program, and return what it took. If it fails, a RuntimeError is raised with its log."""
    command_line = [str(argument) for argument in arguments]
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(command_line, stdout=output, stderr=log, cwd=tree, env=environment)
        memory, python_memory = _peak_memory_until_exit(process, pause)
        seconds = time.perf_counter() - began
        log.seek(0)
        if process.returncode:
            raise RuntimeError(log.read())
        return Usage(seconds, memory, python_memory, log.read())


def _peak_memory_until_exit(process: subprocess.Popen[bytes], pause: float) -> tuple[int, int]:
    """Wait for a process to end, and return the peaks that `Usage` calls `memory` and `python_memory`."""
    root = psutil.Process(process.pid)
    ended = threading.Event()

    def signal_exit() -> None:
        process.wait()
        ended.set()

    # The thread cuts the last pause short, so that the pause does not add to the measured time.
    threading.Thread(target=signal_exit).start()
    memory = 0
    python_memory = 0
    while not ended.is_set():
        with suppress(psutil.Error):  # A process may end while it is being sampled.
            processes = [root, *root.children(recursive=True)]
            sizes = [(member.name(), member.memory_info().rss) for member in processes]
            python_sizes = [size for name, size in sizes if name.startswith("python")]
            memory = max(memory, sum(size for _, size in sizes))
            python_memory = max([python_memory, *python_sizes])
        ended.wait(pause)
    return memory, python_memory


def dependency_rows_read(run: vulnspark.Run) -> int:
    """Return the number of rows that a run's ingest read from the dump's table `dependencies`."""
    return int(run.table("accounts").query("table == 'dependencies'")["rows"].iloc[0])


def duration(seconds: float) -> str:
    """Return a time as text in ms or s, with three significant digits, or in whole seconds if it needs more."""
    if seconds < 0.9995:
        return f"{seconds * 1e3:.3g} ms"
    if seconds < 999:
        return f"{seconds:.3g} s"
    return f"{seconds:,.0f} s"


def gigabytes(size: float) -> str:
    """Return a number of bytes as text in GB, with two significant digits, or with one decimal from 10 GB."""
    if size < 9.95e9:
        return f"{size / 1e9:.2g} GB"
    return f"{size / 1e9:.1f} GB"


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    """Print a Markdown table. Each row is printed as soon as `rows` yields it."""
    print(f"\n| {' | '.join(header)} |")
    print("|---" * len(header) + "|", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def machine() -> str:
    """Return a line that states this machine's architecture, cores, memory and version of Python."""
    memory = psutil.virtual_memory().total / 2**30
    return f"{platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}"


def real_data(name: str) -> Path | None:
    """Return the folder of a real data set, or say on standard error that it is missing and return None.

    The data sets are not part of the repository. They are in the folder that VULNSPARK_REAL_DATA names.
    """
    folder = Path(os.environ.get("VULNSPARK_REAL_DATA", "unset"), name)
    if folder.is_dir():
        return folder
    print(f"{name} is left out: VULNSPARK_REAL_DATA has no such folder.", file=sys.stderr)
    return None
