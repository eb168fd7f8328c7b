"""The interface to a file or folder on any file system, and its implementation for the local disk."""

import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from vulnspark.errors import InputError
from vulnspark.text.file_uris import file_uri, is_file_uri, path_in_file_uri

_HIDDEN_PREFIXES = (".", "_", "~$")
"""How the names of hidden files, of Spark's markers and of Office's lock files begin."""


class Entry(NamedTuple):
    """What a file system says about one file or folder. `size` is in bytes, and `modified` in seconds since 1970."""

    name: str
    is_folder: bool
    size: int
    modified: float


class Location(ABC):
    """A file or folder, which need not exist, on some file system.

    An implementation sets `name` to the last element of the path and `uri` to the whole, and provides the abstract
    methods. There is no way to rename, since on an object store a rename is a copy.
    """

    name: str
    uri: str

    @abstractmethod
    def __truediv__(self, name: str) -> "Location":
        """Return the location of a name within this folder."""

    @abstractmethod
    def status(self) -> Entry | None:
        """Return what is here, or None if there is nothing."""

    @abstractmethod
    def entries(self) -> list[Entry]:
        """Return the contents of this folder in the order of their names. A missing folder has none."""

    @abstractmethod
    def open(self) -> IO[bytes]:
        """Open the file to read its bytes, in a way that allows seeking."""

    @abstractmethod
    def local_copy(self) -> AbstractContextManager[Path]:
        """Return a context that gives a local path from which the whole file can be read."""

    @abstractmethod
    def creating(self) -> AbstractContextManager[Path]:
        """Return a context that gives a local path to write. The file appears here if the block ends well."""

    @abstractmethod
    def delete(self) -> None:
        """Delete the file, or the folder and all that it holds. It is no error if there is nothing here."""

    def is_file(self) -> bool:
        """Return whether there is a file here."""
        status = self.status()
        return status is not None and not status.is_folder

    def sizes(self) -> dict[str, int]:
        """Return the size in bytes of each file below this folder, by its path from here."""
        sizes: dict[str, int] = {}
        for entry in self.entries():
            if entry.is_folder:
                sizes |= {f"{entry.name}/{path}": size for path, size in (self / entry.name).sizes().items()}
            else:
                sizes[entry.name] = entry.size
        return sizes

    def for_tasks(self) -> "Location | None":
        """Return this location in a form that a task can open by itself, or None if only Spark's own readers can."""
        return self

    def read(self) -> bytes:
        """Return the file's contents."""
        with self.open() as file:
            return bytes(file.read())

    def write(self, data: bytes) -> None:
        """Create or replace the file."""
        with self.creating() as path:
            path.write_bytes(data)

    def files(self) -> list["Location"]:
        """Return this file, or all the files below this folder except hidden ones. Raises an InputError if missing."""
        status = self.status()
        if status is None:
            raise InputError(f"There is no file or folder {self}. Check the path.")
        if not status.is_folder:
            return [self]
        files = []
        for entry in self.entries():
            if not entry.name.startswith(_HIDDEN_PREFIXES):
                child = self / entry.name
                files += child.files() if entry.is_folder else [child]
        return files


class LocalLocation(Location):
    """A file or folder on the local disk. A file is replaced in one step, by renaming a finished copy."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.name
        self.uri = file_uri(path.absolute())

    def __str__(self) -> str:
        return str(self.path)

    def __truediv__(self, name: str) -> "LocalLocation":
        return LocalLocation(self.path / name)

    def for_tasks(self) -> "LocalLocation":
        """Return this location with an absolute path, since a task may have another working folder."""
        return LocalLocation(self.path.absolute())

    def status(self) -> Entry | None:
        """Return what is here, or None if there is nothing."""
        try:
            stat = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return Entry(self.name, self.path.is_dir(), stat.st_size, stat.st_mtime)

    def entries(self) -> list[Entry]:
        """Return the contents of this folder in the order of their names."""
        names = sorted(os.listdir(self.path)) if self.path.is_dir() else []
        statuses = [(self / name).status() for name in names]
        return [status for status in statuses if status is not None]

    def open(self) -> IO[bytes]:
        """Open the file to read its bytes."""
        return self.path.open("rb")

    @contextmanager
    def local_copy(self) -> Iterator[Path]:
        """Yield the file's own path, since no copy is needed."""
        yield self.path

    @contextmanager
    def creating(self) -> Iterator[Path]:
        """Yield a hidden path beside the file, and rename it to the file once it is safely on the disk."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        partial = self.path.with_name(f".{self.name}.partial")
        try:
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            partial.replace(self.path)
        finally:
            partial.unlink(missing_ok=True)

    def delete(self) -> None:
        """Delete the file or folder, if there is one."""
        if self.path.is_dir() and not self.path.is_symlink():
            shutil.rmtree(self.path, ignore_errors=True)
        else:
            self.path.unlink(missing_ok=True)


def is_uri(place: str | os.PathLike[str]) -> bool:
    """Return whether a path is on a file system other than the local one. A path without a scheme is local."""
    return bool(re.match(r"(?!file:)[A-Za-z][\w+.-]+:/", os.fspath(place)))


def local_path(place: str | os.PathLike[str]) -> Path:
    """Return the path that a local name or a file: URI stands for."""
    text = os.fspath(place)
    if not text:
        raise InputError("A path is empty. Name a file or folder.")
    if is_file_uri(text):
        return Path(path_in_file_uri(text))
    return Path(text).expanduser()
