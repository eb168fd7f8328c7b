"""How much memory and how many cores this process may use, and a way to change its environment for a while.

In a container, the limits of its control group (cgroup v2) count, and not the size of the host.
"""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path


def memory() -> int:
    """Return the bytes of memory that this machine, or this container, may use."""
    import psutil

    installed: int = psutil.virtual_memory().total
    limit = _read_cgroup_file("memory.max")  # A number of bytes, or "max".
    if limit.isdigit():
        return min(installed, int(limit))
    return installed


def cores() -> int:
    """Return how many cores this process may use. A container's share of a core counts as a whole one."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else (os.cpu_count() or 1)
    # The container may run for `quota` microseconds in each `period`. Without a limit, the quota is "max".
    quota, _, period = _read_cgroup_file("cpu.max").partition(" ")
    if quota.isdigit():
        return min(available, math.ceil(int(quota) / int(period)))
    return available


def _read_cgroup_file(name: str) -> str:
    """Return the text of one of the control group's files, or "" on a system that does not have it."""
    file = Path("/sys/fs/cgroup", name)
    return file.read_text().strip() if file.exists() else ""


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables during a `with` block, and then restore them."""
    earlier_values = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in earlier_values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
