"""The Python environment that installs are worked out for, and what its markers, versions and wheels mean there.

The target is always CPython on x86-64. Nothing here depends on the Python that runs vulnspark.
"""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple


class _System(NamedTuple):
    """An operating system: its name in messages, the values of its markers, and a pattern for its wheels' tags."""

    title: str
    markers: dict[str, str]
    wheel_platforms: str


def _markers(os_name: str, sys_platform: str, system: str, machine: str, release: str) -> dict[str, str]:
    return {
        "os_name": os_name,
        "sys_platform": sys_platform,
        "platform_system": system,
        "platform_machine": machine,
        "platform_release": release,
        "platform_version": release,
    }


_SYSTEMS = {
    "linux": _System("Linux", _markers("posix", "linux", "Linux", "x86_64", "6.1.0"), r"(?:many)?linux.*_x86_64"),
    "macos": _System(
        "macOS",
        _markers("posix", "darwin", "Darwin", "x86_64", "23.0.0"),
        r"macosx_.*_(?:x86_64|intel|fat3|fat64|universal2?)",
    ),
    "windows": _System("Windows", _markers("nt", "win32", "Windows", "AMD64", "10"), r"win_amd64"),
}
"""The systems, by the value of --os. Linux is one with glibc."""

_OWN_PLATFORM = "target"
"""Stands for each platform tag of the target's system, of which there is one for every version of glibc or macOS."""

_QUOTED = re.compile(r"""["']([^"']*)["']""")
_COMPARED_EXTRA = re.compile(r"""\bextra\s*=+\s*["']?([\w.-]+)""")


class Condition(NamedTuple):
    """What a marker comes to in one target.

    A requirement counts `always`, or else with any of the `extras`, or never if there are none. A marker that is not
    `readable` counts with the extras that it seems to name, or else always. Its requirement is then unresolved.
    """

    always: bool
    extras: tuple[str, ...] = ()
    readable: bool = True


def normal_extra(name: str) -> str:
    """Return an extra's name as PEP 685 compares it."""
    return re.sub(r"[-_.]+", "-", name).lower()


@dataclass(frozen=True)
class PythonTarget:
    """CPython at the version `python`, such as "3.12", on the system `os`. Like pip, it takes 3.12 for 3.12.0."""

    python: str = "3.12"
    os: str = "linux"

    @property
    def title(self) -> str:
        """The target in words."""
        return f"CPython {self.python} on {_SYSTEMS[self.os].title} (x86-64)"

    @property
    def _numbers(self) -> tuple[int, int, int]:
        major, minor, patch, *_ = (*map(int, self.python.split(".")), 0)
        return major, minor, patch

    def is_allowed_by(self, requires_python: str) -> bool:
        """Return whether a release's `requires_python` admits the target. Like pip, this ignores an invalid one."""
        from packaging.specifiers import SpecifierSet

        try:
            return SpecifierSet(requires_python).contains(".".join(map(str, self._numbers)))
        except ValueError:
            return True

    def condition(self, marker: str) -> Condition:
        """Return what a marker such as `python_version < "3.8" and extra == "docs"` comes to."""
        from packaging.markers import Marker

        environment = _environment(self)
        try:
            parsed = Marker(marker)
            if parsed.evaluate(environment | {"extra": ""}):
                return Condition(always=True)
            # Only an extra that the marker mentions can make it true.
            mentioned = sorted({normal_extra(text) for text in _QUOTED.findall(marker)}) if "extra" in marker else []
            extras = [extra for extra in mentioned if parsed.evaluate(environment | {"extra": extra})]
            return Condition(always=False, extras=tuple(extras))
        except (ValueError, KeyError, RecursionError, SyntaxError):
            extras = [normal_extra(name) for name in _COMPARED_EXTRA.findall(marker)]
            return Condition(always=not extras, extras=tuple(extras), readable=False)

    def wheel_rank(self, filename: str) -> int | None:
        """Return how much pip likes a wheel, with 0 for the best, or None if it cannot install it on the target."""
        tags = filename.removesuffix(".whl").split("-")[-3:]
        return _rank_of_tags(self, *tags) if len(tags) == 3 else None


@cache
def _environment(target: PythonTarget) -> dict[str, str]:
    """Return the value of every marker but `extra`."""
    major, minor, patch = target._numbers
    return _SYSTEMS[target.os].markers | {
        "implementation_name": "cpython",
        "implementation_version": f"{major}.{minor}.{patch}",
        "platform_python_implementation": "CPython",
        "python_full_version": f"{major}.{minor}.{patch}",
        "python_version": f"{major}.{minor}",
    }


@cache
def _supported_tags(target: PythonTarget) -> dict[tuple[str, str, str], int]:
    """Return the rank of each (interpreter, ABI, platform) that the target can install."""
    from packaging.tags import compatible_tags, cpython_tags

    version = target._numbers[:2]
    interpreter = f"cp{version[0]}{version[1]}"
    abis = [interpreter] if version >= (3, 8) else [f"{interpreter}mu", f"{interpreter}m"]
    tags = [*cpython_tags(version, abis, [_OWN_PLATFORM]), *compatible_tags(version, interpreter, [_OWN_PLATFORM])]
    return {(tag.interpreter, tag.abi, tag.platform): rank for rank, tag in enumerate(tags)}


@lru_cache(1 << 14)
def _rank_of_tags(target: PythonTarget, interpreters: str, abis: str, platforms: str) -> int | None:
    """Return the best rank among a wheel's tags. Each of the three may list several, as `py2.py3` does."""
    own_platforms = _SYSTEMS[target.os].wheel_platforms
    supported = _supported_tags(target)
    ranks = [
        supported.get((interpreter, abi, _OWN_PLATFORM if re.fullmatch(own_platforms, platform) else platform))
        for interpreter in interpreters.lower().split(".")
        for abi in abis.lower().split(".")
        for platform in platforms.lower().split(".")
    ]
    return min((rank for rank in ranks if rank is not None), default=None)
