"""Read the small files in a zip or a tar, without unpacking anything to disk."""

import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO

from vulnspark.errors import damaged
from vulnspark.text.decode import decompressed

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.xz", ".tar.bz2", ".tar.zst")
"""The endings of the names of files that may be archives."""

_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")  # the first bytes of a zip with members, and of an empty one
_TAR_SIGNATURE = b"ustar"
_TAR_SIGNATURE_PLACE = slice(257, 262)  # in bytes from the start of the decompressed file
_MACOS_METADATA_PREFIXES = ("._", "__MACOSX")
_DRAINED_BYTES = 1 << 20  # how much is read at a time to reach the end of a tar


def is_tar_header(head: bytes) -> bool:
    """Return whether these are the first bytes of a decompressed tar."""
    return head[_TAR_SIGNATURE_PLACE] == _TAR_SIGNATURE


def is_archive(raw: IO[bytes], label: str) -> bool:
    """Return whether the open file is a zip, or a tar in any compression. The file is left at its start."""
    try:
        if raw.read(4) in _ZIP_SIGNATURES:
            return True
        raw.seek(0)
        with decompressed(raw, label) as stream:
            return is_tar_header(stream.read(_TAR_SIGNATURE_PLACE.stop))
    finally:
        raw.seek(0)


def members(raw: IO[bytes], label: str, wanted: Callable[[str], bool], limit: int) -> Iterator[tuple[str, bytes]]:
    """Yield the path and the first `limit` bytes of each file in an archive for which `wanted(path)` is true.

    A zip's files come in the order of their paths, and a tar's in the order in which they are stored.
    """

    def is_wanted(path: str) -> bool:
        return wanted(path) and not any(name.startswith(_MACOS_METADATA_PREFIXES) for name in path.split("/"))

    if raw.read(2) == b"PK":
        yield from _zip_members(raw, label, is_wanted, limit)
    else:
        raw.seek(0)
        yield from _tar_members(raw, label, is_wanted, limit)


def _zip_members(raw: IO[bytes], label: str, wanted: Callable[[str], bool], limit: int) -> Iterator[tuple[str, bytes]]:
    try:
        with zipfile.ZipFile(raw) as archive:
            paths = [path for path in archive.namelist() if not path.endswith("/") and wanted(path)]
            for path in sorted(paths):
                with archive.open(path) as member:
                    yield path, member.read(limit)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise damaged(label, error) from None


def _tar_members(raw: IO[bytes], label: str, wanted: Callable[[str], bool], limit: int) -> Iterator[tuple[str, bytes]]:
    with decompressed(raw, label) as stream:
        with tarfile.open(fileobj=stream, mode="r:" if stream.seekable() else "r|") as archive:
            while member := archive.next():
                # tarfile keeps every header that it has read, and there may be millions.
                archive.members.clear()  # type: ignore[attr-defined]
                path = member.name.removeprefix("./")
                if member.isreg() and wanted(path):
                    yield path, archive.extractfile(member).read(limit)  # type: ignore[union-attr]
        # Read on to the compression's checksum, which tells a whole archive from a truncated one.
        while stream.read(_DRAINED_BYTES):
            pass
