"""One input file: what its first bytes say about it, and ways to read it. Also a fingerprint of a whole input."""

import hashlib
import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import IO, TYPE_CHECKING

from vulnspark.errors import InputError
from vulnspark.notes.note import Note
from vulnspark.parsing.archives import is_tar_header
from vulnspark.parsing.folders import PartitionValues, table_files
from vulnspark.parsing.rows import TOO_LONG
from vulnspark.rundir.location import Location
from vulnspark.text.decode import compression_of, decode, decoded_chunks, decompressed, encoding_of, read_bounded
from vulnspark.text.layout import MAX_RECORD_BYTES

if TYPE_CHECKING:
    from vulnspark.cluster.scratch import Scratch

WHOLE_FILE_BYTES = 512 << 20
"""The most bytes, once decompressed, of a file that is read whole in one process."""

_SIGNATURE_BYTES = 16  # enough to recognise Parquet and every compression
_SNIFFED_BYTES = 2048  # enough to recognise a tar and an encoding
_START_BYTES = 64 << 10  # enough to recognise a format
_COPIED_BYTES = 1 << 20  # how much is copied at a time
_MAX_HASHED_BYTES = 256 << 20  # a larger input is not read to make its fingerprint

# The compressions that Spark's text reader takes, and the suffix by which it recognises each.
_SPARK_SUFFIXES = {"gzip": ".gz", "bzip2": ".bz2", None: ""}

# A suffix that suggests compression, such as the .gz of edges.csv.gz.
_COMPRESSION_SUFFIX = re.compile(r"\.(gz|gzip|bz2|deflate|lz4|snappy|zst|zstd)$", re.IGNORECASE)

# A name that Spark takes for a hidden file or misreads as a path, such as _edges.csv, .edges.csv or a:b,c.csv.
_NAME_THAT_SPARK_MISREADS = re.compile(r"^[_.]|[:,]")


@dataclass(frozen=True)
class InputFile:
    """One of the user's files, on any file system."""

    location: Location
    """Where to read it. This may be a converted copy in the scratch folder."""

    label: str
    """Its name in messages, which is always that of the original."""

    encoding: str | None = None
    """The encoding that the user declared, if any."""

    partition: PartitionValues = ()
    """The columns that folders such as `platform=npm` give to all its rows, with their values."""

    is_underscored: bool = False
    """Whether its name or that of a folder above it starts with an underscore, as Spark's own files do."""

    @cached_property
    def _signature(self) -> bytes:
        """The first bytes as they are stored."""
        with self.location.open() as raw:
            return bytes(raw.read(_SIGNATURE_BYTES))

    @cached_property
    def _first_bytes(self) -> bytes:
        """The first bytes once decompressed."""
        with self.location.open() as raw, decompressed(raw, self.label) as stream:
            return bytes(stream.read(_SNIFFED_BYTES))

    def starts_with(self, signature: bytes) -> bool:
        """Return whether it starts with these bytes, once it is decompressed."""
        return self._first_bytes.startswith(signature)

    @property
    def is_parquet(self) -> bool:
        """Whether it is a Parquet file."""
        return self._signature.startswith(b"PAR1")

    @property
    def is_tar(self) -> bool:
        """Whether it is a tar, compressed or not."""
        return is_tar_header(self._first_bytes)

    @property
    def is_utf8(self) -> bool:
        """Whether it is to be read as UTF-8, which is so unless its first bytes or the user say otherwise."""
        return encoding_of(self._first_bytes, self.encoding) in ("utf-8", "utf-8-sig")

    @property
    def can_be_cut(self) -> bool:
        """Whether it can be cut into pieces, which takes a file that a task can start to read at any byte."""
        return self.is_utf8 and compression_of(self._signature) is None

    @cached_property
    def start(self) -> str:
        r"""The text of the first 64 KB, by which a format is recognised, or "" if the file is not text.

        Every line ending is \n, and bytes that cannot be decoded are replaced.
        """
        with self.location.open() as raw, decompressed(raw, self.label) as stream:
            data = b"" if self.is_parquet else stream.read(_START_BYTES)
        text = data.decode(encoding_of(data, self.encoding), errors="replace").lstrip("\ufeff")
        return "" if "\0" in text else with_unix_newlines(text)

    def head(self) -> str:
        """Return the whole lines of the first few megabytes, in which a table's header and columns are sought."""
        with self.location.open() as raw, decompressed(raw, self.label) as stream:
            # cp1252 is allowed without a warning here, because the warning is given when the rows are read.
            chunks = decoded_chunks(stream, self.label, self.encoding, warn=lambda _: None)
            text = next(chunks).lstrip("\ufeff")
            is_whole_file = not stream.read(1)
            if is_whole_file:
                return text + "".join(chunks)
        last_line_ending = max(text.rfind("\n"), text.rfind("\r"))
        if last_line_ending < 0 or len(text) - last_line_ending > MAX_RECORD_BYTES:
            line = text.count("\n") + 1
            raise InputError(f"{self.label}, line {line}: {TOO_LONG}")
        return text[: last_line_ending + 1]

    def text(self, warn: Callable[[Note], object] | None) -> str:
        """Return all of the file's text. With `warn`, a file in cp1252 is read too, and `warn` is told of that."""
        with self.location.open() as raw:
            return decode(read_bounded(raw, self.label, WHOLE_FILE_BYTES), self.label, self.encoding, warn)

    def as_utf8(self, stream: IO[bytes], size: int) -> Iterator[bytes]:
        """Return the blocks of this file's decompressed `stream`, converted to UTF-8.

        A file that is to be read as UTF-8 is passed on unchecked, `size` bytes at a time. The parsers check each row.
        """
        if self.is_utf8:
            return iter(lambda: stream.read(size), b"")
        return (text.encode() for text in decoded_chunks(stream, self.label, self.encoding))

    def for_spark(self, scratch: "Scratch") -> Location:
        """Return where Spark's own readers can read the file: its own location if possible, or else that of a copy.

        They need an ordinary name. Text must also be UTF-8, and either plain or in gzip or bzip2 with that suffix.
        """
        has_ordinary_name = not _NAME_THAT_SPARK_MISREADS.search(self.location.name)
        if self.is_parquet:
            return self.location if has_ordinary_name else self._copy_parquet(scratch)
        if has_ordinary_name and self._spark_can_decompress() and self.is_utf8:
            return self.location
        return self._copy_as_plain_utf8(scratch)

    def _spark_can_decompress(self) -> bool:
        """Return whether the file's suffix makes Spark choose the compression that the file really has, if any."""
        match = _COMPRESSION_SUFFIX.search(self.location.name)
        suffix = match[0] if match else ""
        return _SPARK_SUFFIXES.get(compression_of(self._signature)) == suffix

    def _copy_parquet(self, scratch: "Scratch") -> Location:
        copy = scratch.new_location(".parquet")
        with self.location.local_copy() as path, copy.creating() as target:
            shutil.copyfile(path, target)
        return copy

    def _copy_as_plain_utf8(self, scratch: "Scratch") -> Location:
        copy = scratch.new_location(".txt")
        with (
            self.location.local_copy() as path,
            path.open("rb") as raw,
            decompressed(raw, self.label) as stream,
            copy.creating() as target,
            target.open("wb") as output,
        ):
            output.writelines(self.as_utf8(stream, _COPIED_BYTES))
        return copy


def with_unix_newlines(text: str) -> str:
    r"""Return the text with \n in place of each \r\n and each \r."""
    return text.replace("\r\n", "\n").replace("\r", "\n")


def input_files(location: Location, encoding: str | None) -> list[InputFile]:
    """Return the file at `location`, or the files of the folder there. `encoding` is the user's setting, if any."""
    return [
        InputFile(file.location, str(file.location), encoding, file.partition, file.is_underscored)
        for file in table_files(location)
    ]


def fingerprint(location: Location) -> str:
    """Return a digest that changes when the file or folder at `location` does.

    It covers the files' paths, sizes and contents. Past 256 MB in all, the times of their last change stand in for
    their contents.
    """
    statuses = {}
    for file, _, _ in table_files(location):
        if status := file.status():
            statuses[file] = status
    hash_contents = sum(status.size for status in statuses.values()) <= _MAX_HASHED_BYTES

    digest = hashlib.sha256()
    for file, status in statuses.items():
        relative_path = str(file).removeprefix(str(location)) or file.name
        modified = None if hash_contents else status.modified
        digest.update(repr((relative_path, status.size, modified)).encode())
        if hash_contents:
            with file.local_copy() as path, path.open("rb") as raw:
                digest.update(hashlib.file_digest(raw, "sha256").digest())
    return digest.hexdigest()
