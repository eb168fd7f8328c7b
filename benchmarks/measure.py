"""Timing, memory and the table that they go into."""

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
from typing import Any, NamedTuple

import psutil

FIRST_RELEASE = "ab847fa"


class Row(NamedTuple):
    """`target` is the least that baseline / ours should be."""

    work: str
    baseline: str
    ours: float
    theirs: float
    target: float

    def cells(self) -> list[str]:
        ratio = self.theirs / self.ours
        verdict = f"{self.target:.3g}" + ("" if ratio >= self.target else ", **missed**")
        return [self.work, duration(self.ours), self.baseline, duration(self.theirs), f"{ratio:.3g}", verdict]


class Usage(NamedTuple):
    """Peaks in bytes: of all the command's processes together, and of its largest Python process."""

    seconds: float
    memory: int
    python_memory: int
    log: str


def best_time(work: Callable[[], Any], repeats: int = 7) -> float:
    """The shortest of several runs, after one that compiles."""
    work()
    return min(timed(work)[0] for _ in range(repeats))


def race(ours: Callable[[], Any], theirs: Callable[[], Any], rounds: int = 7) -> tuple[float, float]:
    """Each one's shortest time. They take turns, so that a busy neighbour slows both alike."""
    times = [(best_time(ours, 3), timed(theirs)[0]) for _ in range(rounds)]
    return min(mine for mine, _ in times), min(other for _, other in times)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


@cache
def release(commit: str, folder: Path) -> Path:
    """An earlier commit's package, unpacked from git and with its kernels compiled."""
    (tree := folder / commit).mkdir()
    packed = subprocess.run(
        ["git", "archive", commit, "vulnspark"], cwd=Path(__file__).parents[1], capture_output=True, check=True
    )
    subprocess.run(["tar", "x"], input=packed.stdout, cwd=tree, check=True)
    module = ".".join(next(tree.rglob("warm_up.py")).relative_to(tree).with_suffix("").parts)
    subprocess.run([sys.executable, "-m", module], cwd=tree, check=True)
    return tree


def command(*arguments: object, pause: float = 0.25, tree: Path | None = None) -> Usage:
    """Run `vulnspark`, or the one in `tree`."""
    return program("-m", "vulnspark", *arguments, pause=pause, tree=tree)


def program(*arguments: object, pause: float = 0.25, tree: Path | None = None) -> Usage:
    """Run Python in a process of its own, and sample the resident memory of it and its descendants."""
    memory = python_memory = 0
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=log, cwd=tree
        )
        watched, ended = psutil.Process(process.pid), threading.Event()
        threading.Thread(target=lambda: (process.wait(), ended.set())).start()
        while not ended.is_set():
            with suppress(psutil.Error):
                sizes = [(p.name(), p.memory_info().rss) for p in (watched, *watched.children(recursive=True))]
                memory = max(memory, sum(size for _, size in sizes))
                python_memory = max([python_memory, *(size for name, size in sizes if name.startswith("python"))])
            ended.wait(pause)
        seconds = time.perf_counter() - began
        log.seek(0)
        if process.returncode:
            raise RuntimeError(log.read())
        return Usage(seconds, memory, python_memory, log.read())


def duration(seconds: float) -> str:
    return (
        f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s" if seconds < 999 else f"{seconds:,.0f} s"
    )


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.2g} GB" if size < 9.95e9 else f"{size / 1e9:.1f} GB"


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    """Markdown, a row as soon as it is measured."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def machine() -> str:
    memory = psutil.virtual_memory().total / 2**30
    return f"{platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}"


def real_data(name: str) -> Path | None:
    """A real data set, which is not part of the repository; rows that need one are left out without it."""
    folder = Path(os.environ.get("VULNSPARK_REAL_DATA", "unset"), name)
    if not folder.is_dir():
        print(f"{name} is left out: VULNSPARK_REAL_DATA has no such folder.", file=sys.stderr)
    return folder if folder.is_dir() else None
