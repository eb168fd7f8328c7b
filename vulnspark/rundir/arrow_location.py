"""A file or folder on an object store, reached with Arrow's clients where there is no JVM, as on Spark Connect."""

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


class ArrowLocation(Location):
    def __init__(self, uri: str, system: fs.FileSystem, path: str) -> None:
        self.uri, self.system, self.path = uri.rstrip("/"), system, path.rstrip("/")
        self.name = self.uri.rpartition("/")[2]

    @classmethod
    def of(cls, uri: str) -> "ArrowLocation":
        try:
            return cls(uri, *fs.FileSystem.from_uri(re.sub("^s3a:", "s3:", uri)))
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{uri} cannot be reached from here ({str(error).splitlines()[0]}). On Spark Connect, use a shared "
                "mount or a store that Arrow reads, with its credentials in the environment."
            ) from None

    def __str__(self) -> str:
        return self.uri

    def __truediv__(self, name: str) -> "ArrowLocation":
        return ArrowLocation(f"{self.uri}/{name}", self.system, f"{self.path}/{name}")

    def status(self) -> Entry | None:
        info = self.system.get_file_info(self.path)
        return None if info.type == fs.FileType.NotFound else _entry(info)

    def entries(self) -> list[Entry]:
        return sorted(map(_entry, self.system.get_file_info(fs.FileSelector(self.path, allow_not_found=True))))

    def open(self) -> IO[bytes]:
        return io.BufferedReader(self.system.open_input_file(self.path), 1 << 20)

    @contextmanager
    def local_copy(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="vulnspark-") as folder:
            fs.copy_files(self.path, f"{folder}/copy", self.system, fs.LocalFileSystem())
            yield Path(folder, "copy")

    @contextmanager
    def creating(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="vulnspark-") as folder:
            yield Path(folder, "copy")
            self.system.create_dir(self.path.rpartition("/")[0])
            fs.copy_files(f"{folder}/copy", self.path, fs.LocalFileSystem(), self.system)

    def delete(self) -> None:
        if status := self.status():
            (self.system.delete_dir if status.is_folder else self.system.delete_file)(self.path)


def _entry(info: fs.FileInfo) -> Entry:
    return Entry(info.base_name, not info.is_file, info.size or 0, (info.mtime_ns or 0) / 1e9)
