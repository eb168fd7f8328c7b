"""Files and folders on any file system that Hadoop can reach, by way of Spark's JVM."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any

from vulnspark.rundir.location import Entry, Location
from vulnspark.text.file_uris import file_uri

_BLOCK_BYTES = 1 << 24
"""The most bytes that pass between Python and the JVM in one call."""

_BUFFER_BYTES = 1 << 20


class HadoopLocation(Location):
    """A `Location` that is reached through Hadoop.

    `system` is a Java object of Hadoop's class FileSystem, and `path_of` makes a Hadoop Path from a string.
    """

    def __init__(self, uri: str, system: Any, path_of: Any) -> None:
        self.uri = uri.rstrip("/")
        self.name = self.uri.rpartition("/")[2]
        self.system = system
        self.path = path_of(uri)
        self._path_of = path_of

    @classmethod
    def of(cls, uri: str, spark: Any) -> "HadoopLocation":
        """Return the location of a URI, reached with the Spark session's own settings, such as its S3 keys."""
        path_of = spark.sparkContext._jvm.org.apache.hadoop.fs.Path
        configuration = spark._jsparkSession.sessionState().newHadoopConf()
        return cls(uri, path_of(uri).getFileSystem(configuration), path_of)

    def __str__(self) -> str:
        return self.uri

    def __truediv__(self, name: str) -> "HadoopLocation":
        return HadoopLocation(f"{self.uri}/{name}", self.system, self._path_of)

    def for_tasks(self) -> None:
        """Return None, since a Python task has no JVM to open the file with."""
        return None

    def status(self) -> Entry | None:
        """Return what is here, or None if there is nothing."""
        with _unless_missing():
            return _entry(self.system.getFileStatus(self.path))
        return None

    def entries(self) -> list[Entry]:
        """Return the contents of this folder in the order of their names."""
        with _unless_missing():
            return sorted(map(_entry, self.system.listStatus(self.path)))
        return []

    def sizes(self) -> dict[str, int]:
        """Return the size of each file below this folder, from one listing, which an object store answers at once."""
        sizes = {}
        top = self.system.makeQualified(self.path).toUri().getPath()
        with _unless_missing():
            files = self.system.listFiles(self.path, True)
            while files.hasNext():
                status = files.next()
                sizes[status.getPath().toUri().getPath().removeprefix(f"{top}/")] = status.getLen()
        return sizes

    def open(self) -> IO[bytes]:
        """Open the file to read its bytes."""
        status = self.system.getFileStatus(self.path)
        return io.BufferedReader(_HadoopReader(self._stream(status), status.getLen()), _BUFFER_BYTES)

    def read(self) -> bytes:
        """Return the file's contents, without a request for its size."""
        with closing(self.system.open(self.path)) as stream:
            return b"".join(iter(lambda: bytes(stream.readNBytes(_BLOCK_BYTES)), b""))

    def _stream(self, status: Any) -> Any:
        """Open a Java stream on a file. Passing its known status saves an object store a request."""
        return self.system.openFile(status.getPath()).withFileStatus(status).build().get()

    @contextmanager
    def local_copy(self) -> Iterator[Path]:
        """Download the file to a temporary folder, and yield its path there."""
        with tempfile.TemporaryDirectory(prefix="vulnspark-") as folder:
            self.system.copyToLocalFile(False, self.path, self._path_of(file_uri(Path(folder, "copy"))), True)
            yield Path(folder, "copy")

    def write(self, data: bytes) -> None:
        """Create or replace the file, without a temporary copy."""
        with closing(self.system.create(self.path, True)) as stream:
            for start in range(0, len(data), _BLOCK_BYTES):
                stream.write(data[start : start + _BLOCK_BYTES])

    @contextmanager
    def creating(self) -> Iterator[Path]:
        """Yield a temporary path to write, and then upload the file from there."""
        with tempfile.TemporaryDirectory(prefix="vulnspark-") as folder:
            yield Path(folder, "copy")
            self.system.copyFromLocalFile(False, True, self._path_of(file_uri(Path(folder, "copy"))), self.path)

    def delete(self) -> None:
        """Delete the file or folder, if there is one."""
        self.system.delete(self.path, True)


@contextmanager
def _unless_missing() -> Iterator[None]:
    """End the block quietly if Hadoop reports that the file does not exist.

    Asking first would double the number of requests, and the file could be gone by the second one.
    """
    try:
        yield
    except Exception as error:
        if not str(getattr(error, "java_exception", "")).startswith("java.io.FileNotFoundException"):
            raise


def _entry(status: Any) -> Entry:
    return Entry(status.getPath().getName(), status.isDirectory(), status.getLen(), status.getModificationTime() / 1e3)


class _HadoopReader(io.RawIOBase):
    """A Python file that reads from a Hadoop stream of `size` bytes.

    The stream is moved only in order to read from it, since Google's connector refuses a seek to the end of a file.
    """

    def __init__(self, stream: Any, size: int) -> None:
        self.stream = stream
        self.size = size
        self.position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self.position >= self.size:
            return 0
        self.stream.seek(self.position)
        data = self.stream.readNBytes(min(len(buffer), _BLOCK_BYTES, self.size - self.position))
        buffer[: len(data)] = data
        self.position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self.position, io.SEEK_END: self.size}
        self.position = origins[whence] + offset
        return self.position

    def close(self) -> None:
        if not self.closed:
            self.stream.close()
        super().close()
