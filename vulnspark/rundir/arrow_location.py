"""Files and folders in an object store, for engines that have no JVM to reach them with, such as Spark Connect."""

import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyarrow as pa
from pyarrow import fs

from vulnspark.errors import InputError
from vulnspark.rundir.location import Entry, Location

_BUFFER_BYTES = 1 << 20


class ArrowLocation(Location):
    """A `Location` that is reached through one of Arrow's file systems. `path` is its path within `system`."""

    def __init__(self, uri: str, system: fs.FileSystem, path: str) -> None:
        self.uri = uri.rstrip("/")
        self.system = system
        self.path = path.rstrip("/")
        self.name = self.uri.rpartition("/")[2]

    @classmethod
    def of(cls, uri: str) -> "ArrowLocation":
        """Return the location of a URI, or raise an InputError if Arrow has no client that reaches it."""
        try:
            system, path = fs.FileSystem.from_uri(re.sub("^s3a:", "s3:", uri))  # s3a is Hadoop's name for it.
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{uri} cannot be reached from here ({str(error).splitlines()[0]}). On Spark Connect, use a shared "
                "mount or a store that Arrow reads, with its credentials in the environment."
            ) from None
        return cls(uri, system, path)

    def __str__(self) -> str:
        return self.uri

    def __truediv__(self, name: str) -> "ArrowLocation":
        return ArrowLocation(f"{self.uri}/{name}", self.system, f"{self.path}/{name}")

    def status(self) -> Entry | None:
        """Return what is here, or None if there is nothing."""
        info = self.system.get_file_info(self.path)
        return None if info.type == fs.FileType.NotFound else _entry(info)

    def entries(self) -> list[Entry]:
        """Return the contents of this folder in the order of their names."""
        contents = self.system.get_file_info(fs.FileSelector(self.path, allow_not_found=True))
        return sorted(map(_entry, contents))

    def open(self) -> IO[bytes]:
        """Open the file to read its bytes."""
        return io.BufferedReader(self.system.open_input_file(self.path), _BUFFER_BYTES)

    @contextmanager
    def local_copy(self) -> Iterator[Path]:
        """Download the file to a temporary folder, and yield its path there."""
        with tempfile.TemporaryDirectory(prefix="vulnspark-") as folder:
            fs.copy_files(self.path, f"{folder}/copy", self.system, fs.LocalFileSystem())
            yield Path(folder, "copy")

    @contextmanager
    def creating(self) -> Iterator[Path]:
        """Yield a temporary path to write, and then upload the file from there."""
        with tempfile.TemporaryDirectory(prefix="vulnspark-") as folder:
            yield Path(folder, "copy")
            self.system.create_dir(self.path.rpartition("/")[0])
            fs.copy_files(f"{folder}/copy", self.path, fs.LocalFileSystem(), self.system)

    def delete(self) -> None:
        """Delete the file or folder, if there is one."""
        status = self.status()
        if status is None:
            return
        if status.is_folder:
            self.system.delete_dir(self.path)
        else:
            self.system.delete_file(self.path)


def _entry(info: fs.FileInfo) -> Entry:
    return Entry(info.base_name, not info.is_file, info.size or 0, (info.mtime_ns or 0) / 1e9)
