"""A file of the user's: what its first bytes say of it, and a digest of its contents."""

import hashlib
import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import IO, TYPE_CHECKING

from vulnspark.errors import InputError
from vulnspark.notes.note import Note
from vulnspark.parsing.folders import Partition, table_files
from vulnspark.parsing.rows import TOO_LONG
from vulnspark.rundir.location import Location
from vulnspark.text.decode import compression_of, decode, decoded_chunks, encoding_of, read_bounded, unpacked
from vulnspark.text.layout import MAX_RECORD

if TYPE_CHECKING:
    from vulnspark.cluster.scratch import Scratch

WHOLE_FILE = 512 << 20
_SPARK_CODECS = {"gzip": ".gz", "bzip2": ".bz2", None: ""}
_CODEC_SUFFIX = re.compile(r"\.(gz|gzip|bz2|deflate|lz4|snappy|zst|zstd)$", re.IGNORECASE)
_HASHED_BYTES = 256 << 20


@dataclass(frozen=True)
class InputFile:
    """One file of the user's. `label` names it in messages, whichever copy of it is read.

    `partition` has the columns and values that its folders give to all its rows.
    """

    location: Location
    label: str
    encoding: str | None = None
    partition: Partition = ()

    @cached_property
    def magic(self) -> bytes:
        with self.location.open() as raw:
            return bytes(raw.read(16))

    @cached_property
    def first_bytes(self) -> bytes:
        """The first bytes once decompressed."""
        with self.location.open() as raw, unpacked(raw, self.label) as stream:
            return bytes(stream.read(2048))

    @property
    def is_parquet(self) -> bool:
        return self.magic.startswith(b"PAR1")

    @property
    def is_tar(self) -> bool:
        return self.first_bytes[257:262] == b"ustar"

    @property
    def is_utf8(self) -> bool:
        return encoding_of(self.first_bytes, self.encoding) in ("utf-8", "utf-8-sig")

    @property
    def can_be_cut(self) -> bool:
        """Whether a task can start reading it anywhere."""
        return self.is_utf8 and compression_of(self.magic) is None

    @cached_property
    def start(self) -> str:
        """The first few thousand characters, by which a format is told. Empty for what is not text."""
        with self.location.open() as raw, unpacked(raw, self.label) as stream:
            data = b"" if self.is_parquet else stream.read(1 << 16)
        text = data.decode(encoding_of(data, self.encoding), errors="replace").lstrip("\ufeff")
        return "" if "\0" in text else re.sub("\r\n?", "\n", text)

    def head(self) -> str:
        """The whole lines of the first few megabytes."""
        with self.location.open() as raw, unpacked(raw, self.label) as stream:
            chunks = decoded_chunks(stream, self.label, self.encoding, lambda _: None)
            text, more = next(chunks).lstrip("\ufeff"), stream.read(1)
            if not more:
                return text + "".join(chunks)
        end = max(text.rfind("\n"), text.rfind("\r"))
        if len(text) - end > MAX_RECORD or end < 0:
            raise InputError(f"{self.label}, line {text.count(chr(10)) + 1}: {TOO_LONG}")
        return text[: end + 1]

    def text(self, warn: Callable[[Note], object] | None) -> str:
        """All of a file that is read in one process."""
        with self.location.open() as raw:
            return decode(read_bounded(raw, self.label, WHOLE_FILE), self.label, self.encoding, warn)

    def as_utf8(self, stream: IO[bytes], size: int) -> Iterator[bytes]:
        """Its unpacked `stream`, block by block. What passes for UTF-8 is left for the parsers to judge."""
        if self.is_utf8:
            return iter(lambda: stream.read(size), b"")
        return (text.encode() for text in decoded_chunks(stream, self.label, self.encoding))

    def for_spark(self, scratch: "Scratch") -> Location:
        """The file or a copy, for Spark's readers: they take UTF-8 under a plain name, plain or in gzip or bzip2."""
        plain_name = not self.location.name.startswith(("_", ".")) and not re.search("[:,]", self.location.name)
        if self.is_parquet:
            return self.location if plain_name else self._copied(scratch)
        suffix = _CODEC_SUFFIX.search(self.location.name)
        as_named = _SPARK_CODECS.get(compression_of(self.magic)) == (suffix[0] if suffix else "")
        if plain_name and as_named and self.is_utf8:
            return self.location
        copy = scratch.place(".txt")
        with (
            self.location.local_copy() as path,
            path.open("rb") as raw,
            unpacked(raw, self.label) as stream,
            copy.creating() as target,
            target.open("wb") as file,
        ):
            file.writelines(self.as_utf8(stream, 1 << 20))
        return copy

    def _copied(self, scratch: "Scratch") -> Location:
        copy = scratch.place(".parquet")
        with self.location.local_copy() as path, copy.creating() as target:
            shutil.copyfile(path, target)
        return copy


def input_files(location: Location, encoding: str | None) -> list[InputFile]:
    return [InputFile(file, str(file), encoding, partition) for file, partition in table_files(location)]


def fingerprint(location: Location) -> str:
    """A digest of the files' contents or, past 256 MB in all, of their sizes and modification times."""
    files = {file: status for file, _ in table_files(location) if (status := file.status())}
    small = sum(status.size for status in files.values()) <= _HASHED_BYTES
    digest = hashlib.sha256()
    for file, status in files.items():
        digest.update(
            repr(
                (str(file).removeprefix(str(location)) or file.name, status.size, None if small else status.modified)
            ).encode()
        )
        if small:
            with file.local_copy() as path, path.open("rb") as raw:
                digest.update(hashlib.file_digest(raw, "sha256").digest())
    return digest.hexdigest()
