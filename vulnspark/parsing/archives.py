"""The small files in a folder, a zip or a tar, without unpacking anything to disk."""

import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO

from vulnspark.errors import damaged
from vulnspark.text.decode import unpacked

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.xz", ".tar.bz2", ".tar.zst")


def is_archive(raw: IO[bytes], label: str) -> bool:
    try:
        if raw.read(4) in (b"PK\x03\x04", b"PK\x05\x06"):
            return True
        raw.seek(0)
        with unpacked(raw, label) as stream:
            return stream.read(262)[257:] == b"ustar"
    finally:
        raw.seek(0)


def members(raw: IO[bytes], label: str, wanted: Callable[[str], bool], limit: int) -> Iterator[tuple[str, bytes]]:
    """The path and the first `limit` bytes of each wanted file in an archive."""

    def is_wanted(path: str) -> bool:
        return wanted(path) and not any(part.startswith(("._", "__MACOSX")) for part in path.split("/"))

    if raw.read(2) == b"PK":
        try:
            with zipfile.ZipFile(raw) as archive:
                for name in sorted(name for name in archive.namelist() if not name.endswith("/") and is_wanted(name)):
                    with archive.open(name) as member:
                        yield name, member.read(limit)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise damaged(label, error) from None
        return
    raw.seek(0)
    with unpacked(raw, label) as stream:
        with tarfile.open(fileobj=stream, mode="r:" if stream.seekable() else "r|") as packed:
            while entry := packed.next():
                packed.members.clear()  # type: ignore[attr-defined]
                if entry.isreg() and is_wanted(name := entry.name.removeprefix("./")):
                    yield name, packed.extractfile(entry).read(limit)  # type: ignore[union-attr]
        while stream.read(1 << 20):  # to the checksum, which tells a whole archive from a cut one
            pass
