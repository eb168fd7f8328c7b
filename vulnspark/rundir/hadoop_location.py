"""A file or folder on any file system that Hadoop can reach, by way of Spark's JVM."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any

from vulnspark.rundir.location import Entry, Location

_BLOCK = 1 << 24


class HadoopLocation(Location):
    """`system` is Hadoop's FileSystem, and `path_of` makes a Path of a string."""

    def __init__(self, uri: str, system: Any, path_of: Any) -> None:
        self.uri, self.name = uri.rstrip("/"), uri.rstrip("/").rpartition("/")[2]
        self.system, self._path_of, self.path = system, path_of, path_of(uri)

    @classmethod
    def of(cls, uri: str, spark: Any) -> "HadoopLocation":
        """With the session's own settings, as Spark's readers and writers have them."""
        path_of = spark.sparkContext._jvm.org.apache.hadoop.fs.Path
        return cls(uri, path_of(uri).getFileSystem(spark._jsparkSession.sessionState().newHadoopConf()), path_of)

    def __str__(self) -> str:
        return self.uri

    def __truediv__(self, name: str) -> "HadoopLocation":
        return HadoopLocation(f"{self.uri}/{name}", self.system, self._path_of)

    def for_tasks(self) -> None:
        return None

    def status(self) -> Entry | None:
        with _unless_missing():
            return _entry(self.system.getFileStatus(self.path))
        return None

    def entries(self) -> list[Entry]:
        with _unless_missing():
            return sorted(map(_entry, self.system.listStatus(self.path)))
        return []

    def sizes(self) -> dict[str, int]:
        """An object store lists them all in one request."""
        found, top = {}, self.system.makeQualified(self.path).toUri().getPath()
        with _unless_missing():
            files = self.system.listFiles(self.path, True)
            while files.hasNext():
                status = files.next()
                found[status.getPath().toUri().getPath().removeprefix(f"{top}/")] = status.getLen()
        return found

    def open(self) -> IO[bytes]:
        status = self.system.getFileStatus(self.path)
        return io.BufferedReader(_HadoopReader(self._stream(status), status.getLen()), 1 << 20)

    def read(self) -> bytes:
        with closing(self.system.open(self.path)) as stream:
            return b"".join(iter(lambda: bytes(stream.readNBytes(_BLOCK)), b""))

    def _stream(self, status: Any) -> Any:
        return self.system.openFile(status.getPath()).withFileStatus(status).build().get()

    @contextmanager
    def local_copy(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="vulnspark-") as folder:
            self.system.copyToLocalFile(False, self.path, self._path_of(f"file:{folder}/copy"), True)
            yield Path(folder, "copy")

    def write(self, data: bytes) -> None:
        with closing(self.system.create(self.path, True)) as stream:
            for at in range(0, len(data), _BLOCK):
                stream.write(data[at : at + _BLOCK])

    @contextmanager
    def creating(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="vulnspark-") as folder:
            yield Path(folder, "copy")
            self.system.copyFromLocalFile(False, True, self._path_of(f"file:{folder}/copy"), self.path)

    def delete(self) -> None:
        self.system.delete(self.path, True)


@contextmanager
def _unless_missing() -> Iterator[None]:
    """To ask first whether it exists would double the requests, and it could be gone by the second."""
    try:
        yield
    except Exception as error:
        if not str(getattr(error, "java_exception", "")).startswith("java.io.FileNotFoundException"):
            raise


def _entry(status: Any) -> Entry:
    return Entry(status.getPath().getName(), status.isDirectory(), status.getLen(), status.getModificationTime() / 1e3)


class _HadoopReader(io.RawIOBase):
    """The stream is moved only to read from it, since Google's connector refuses a seek to the end of a file."""

    def __init__(self, stream: Any, size: int) -> None:
        self.stream, self.size, self.position = stream, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self.position >= self.size:
            return 0
        self.stream.seek(self.position)
        data = self.stream.readNBytes(min(len(buffer), _BLOCK, self.size - self.position))
        buffer[: len(data)] = data
        self.position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def close(self) -> None:
        if not self.closed:
            self.stream.close()
        super().close()
