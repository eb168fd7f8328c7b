"""How much memory and how many cores this process may use, and a way to change its environment for a while.

In a container or under a scheduler, the limits of the process's control group count, and not the size of the host. Both
versions of Linux's control groups are read. A group is also held to the limits of all the groups above it.
"""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

CGROUP_MOUNT = Path("/sys/fs/cgroup")
"""Where the control groups are mounted. Version 1 has a folder in it for each controller."""

CGROUP_MEMBERSHIPS = Path("/proc/self/cgroup")
"""Lists this process's groups, in lines such as `4:cpu,cpuacct:/jobs/7`. That of version 2 names no controller."""


def memory() -> int:
    """Return the bytes of memory that this machine, or this process's control group, may use."""
    import psutil

    # Without a limit, version 2 has the word "max" and version 1 has a huge number.
    texts = [_read(group / "memory.max") for group in _groups("")]
    texts += [_read(group / "memory.limit_in_bytes") for group in _groups("memory")]
    installed: int = psutil.virtual_memory().total
    return min([installed, *(int(text) for text in texts if text.isdigit())])


def cores() -> int:
    """Return how many cores this process may use. A group's share of a core counts as a whole one."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else (os.cpu_count() or 1)

    # A group may run for `quota` microseconds in each `period`. Without a limit, the quota is "max" or -1.
    texts = [_read(group / "cpu.max") for group in _groups("")]
    texts += [f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}" for group in _groups("cpu")]
    for text in texts:
        quota, _, period = text.partition(" ")
        if quota.isdigit() and period.isdigit():
            available = min(available, math.ceil(int(quota) / int(period)))
    return available


def _groups(controller: str) -> list[Path]:
    """Return the folders of this process's group and of those above it, for one controller, or "" for version 2.

    Some of them may not exist: a container often sees its own group as the root, whatever the group's path is.
    """
    path = PurePosixPath("/")
    for line in _read(CGROUP_MEMBERSHIPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if controller in controllers.split(","):
            path = PurePosixPath(group)
    return [CGROUP_MOUNT / controller / group.relative_to("/") for group in (path, *path.parents)]


def _read(file: Path) -> str:
    """Return the text of a file, or "" on a system that does not have it or does not let us read it."""
    try:
        return file.read_text().strip()
    except OSError:
        return ""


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
