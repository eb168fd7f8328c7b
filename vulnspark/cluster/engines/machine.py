"""This process's share of its machine, and its environment."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path


def memory() -> int:
    """The bytes that this machine, or this container, may use."""
    import psutil

    limit = Path("/sys/fs/cgroup/memory.max")
    allowed = limit.read_text().strip() if limit.exists() else ""
    total: int = psutil.virtual_memory().total
    return min(total, int(allowed)) if allowed.isdigit() else total


def cores() -> int:
    limit = Path("/sys/fs/cgroup/cpu.max")
    quota, _, period = (limit.read_text().strip() if limit.exists() else "").partition(" ")
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(usable, -(-int(quota) // int(period))) if quota.isdigit() else usable


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    earlier = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in earlier.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
