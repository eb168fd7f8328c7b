"""A file or folder: anywhere, and on the local disk."""

import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, NamedTuple
from urllib.parse import unquote, urlsplit

from vulnspark.errors import InputError


class Entry(NamedTuple):
    name: str
    is_folder: bool
    size: int
    modified: float


class Location(ABC):
    """No method renames across a commit, since on an object store a rename is a copy."""

    name: str
    uri: str

    @abstractmethod
    def __truediv__(self, name: str) -> "Location": ...

    @abstractmethod
    def status(self) -> Entry | None:
        """None if there is nothing here."""

    @abstractmethod
    def entries(self) -> list[Entry]:
        """A folder's contents, by name."""

    @abstractmethod
    def open(self) -> IO[bytes]:
        """A seekable binary file to read."""

    @abstractmethod
    def local_copy(self) -> AbstractContextManager[Path]:
        """A local path to read the whole file from."""

    @abstractmethod
    def creating(self) -> AbstractContextManager[Path]:
        """A local path to write; the file is here once the block ends without error."""

    @abstractmethod
    def delete(self) -> None: ...

    def is_file(self) -> bool:
        return bool((status := self.status()) and not status.is_folder)

    def sizes(self) -> dict[str, int]:
        """Each file below this folder, by its path from here."""
        found: dict[str, int] = {}
        for entry in self.entries():
            if entry.is_folder:
                found |= {f"{entry.name}/{path}": size for path, size in (self / entry.name).sizes().items()}
            else:
                found[entry.name] = entry.size
        return found

    def for_tasks(self) -> "Location | None":
        """The same place for a task to open by itself; None if only Spark's own readers can."""
        return self

    def read(self) -> bytes:
        with self.open() as file:
            return bytes(file.read())

    def write(self, data: bytes) -> None:
        with self.creating() as path:
            path.write_bytes(data)

    def files(self) -> list["Location"]:
        """This file, or the files below this folder, but for hidden ones and Spark's markers."""
        status = self.status()
        if status is None:
            raise InputError(f"There is no file or folder {self}. Check the path.")
        if not status.is_folder:
            return [self]
        visible = (entry for entry in self.entries() if not entry.name.startswith((".", "_", "~$")))
        return [file for e in visible for file in ((self / e.name).files() if e.is_folder else [self / e.name])]


class LocalLocation(Location):
    def __init__(self, path: Path) -> None:
        self.path, self.name, self.uri = path, path.name, "file:" + path.absolute().as_posix()

    def __str__(self) -> str:
        return str(self.path)

    def __truediv__(self, name: str) -> "LocalLocation":
        return LocalLocation(self.path / name)

    def for_tasks(self) -> "LocalLocation":
        return LocalLocation(self.path.absolute())

    def status(self) -> Entry | None:
        try:
            stat = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return Entry(self.name, self.path.is_dir(), stat.st_size, stat.st_mtime)

    def entries(self) -> list[Entry]:
        names = sorted(os.listdir(self.path)) if self.path.is_dir() else []
        return [entry for name in names if (entry := (self / name).status())]

    def open(self) -> IO[bytes]:
        return self.path.open("rb")

    @contextmanager
    def local_copy(self) -> Iterator[Path]:
        yield self.path

    @contextmanager
    def creating(self) -> Iterator[Path]:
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
        if self.path.is_dir() and not self.path.is_symlink():
            shutil.rmtree(self.path, ignore_errors=True)
        else:
            self.path.unlink(missing_ok=True)


def is_uri(place: str | os.PathLike[str]) -> bool:
    """Whether it is on another file system. A path without a scheme is local."""
    return bool(re.match(r"(?!file:)[A-Za-z][\w+.-]+:/", os.fspath(place)))


def local_path(place: str | os.PathLike[str]) -> Path:
    if not (text := os.fspath(place)):
        raise InputError("A path is empty. Name a file or folder.")
    return Path(unquote(urlsplit(text).path)) if text.startswith("file:/") else Path(text).expanduser()
