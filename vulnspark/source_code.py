"""Digests of vulnspark's own source code, which tell whether something that it made earlier is still valid."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable

_PACKAGE = "vulnspark"
_SOURCE_SUFFIXES = (".py", ".toml", ".html", ".css", ".js")
_FROM_IMPORT = re.compile(rf"^\s*from ({_PACKAGE}[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_PLAIN_IMPORT = re.compile(rf"^\s*import ({_PACKAGE}[\w.]*)", re.MULTILINE)


@cache
def package_digest() -> str:
    """Return a digest of every source file of the package. Any change to the code changes it."""
    digest = hashlib.sha256()
    for file in _source_files(files(_PACKAGE)):
        digest.update(file.name.encode())
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


@cache
def module_digest(module: str) -> str:
    """Return a digest of one module and of every module of the package that it imports, directly or not."""
    reached, waiting = {module}, [module]
    while waiting:
        newly_reached = _imported_modules(waiting.pop()) - reached
        reached |= newly_reached
        waiting.extend(newly_reached)
    digest = hashlib.sha256()
    for name in sorted(reached):
        digest.update((_source_of(name) or "").encode())
    return digest.hexdigest()[:16]


def _source_files(folder: Traversable) -> Iterator[Traversable]:
    """Yield the source files below a folder, in the order of their names."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(_SOURCE_SUFFIXES) and not entry.name.startswith("."):
            yield entry
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _source_files(entry)


@cache
def _imported_modules(module: str) -> frozenset[str]:
    """Return the modules of the package that a module's import statements name.

    The statements are found by pattern, since parsing each file would slow down the start of every command.
    """
    source = _source_of(module) or ""
    candidates = set(_PLAIN_IMPORT.findall(source))
    for origin, names in _FROM_IMPORT.findall(source):
        candidates.add(origin)
        candidates.update(f"{origin}.{name}" for name in re.findall(r"\w+", names))
    candidates.discard(_PACKAGE)  # It imports the whole public API, and defines nothing.
    return frozenset(name for name in candidates if _source_of(name) is not None)


@cache
def _source_of(module: str) -> str | None:
    """Return the text of a module of the package, or None if the dotted name is not that of one."""
    package, *parts = module.split(".")
    if package != _PACKAGE:
        return None
    path = "/".join(parts)
    for file in (files(_PACKAGE) / f"{path}.py", files(_PACKAGE) / f"{path}/__init__.py"):
        if file.is_file():
            return file.read_text(encoding="utf-8")
    return None
