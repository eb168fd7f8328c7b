"""From a file's bytes to text: compression, byte-order marks and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from vulnspark.errors import InputError, damaged
from vulnspark.notes.note import Note
from vulnspark.notes.values import GuessedEncoding

SMALL_FILE = 64 << 20
_CHUNK = 1 << 22
_MAGIC = {
    b"\x1f\x8b": "gzip",
    b"BZh91AY&SY": "bzip2",
    b"\xfd7zXZ\x00": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22\x4d\x18": "lz4",
    b"PK\x03\x04": "zip",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NAME_THE_ENCODING = "Name its encoding, as in --encoding shift_jis, or save it as UTF-8."


def compression_of(head: bytes) -> str | None:
    if head.startswith(b"BZh"):
        head = b"BZh9" + head[4:]  # the fourth byte is a block size
    return next((name for magic, name in _MAGIC.items() if head.startswith(magic)), None)


@contextmanager
def unpacked(raw: IO[bytes], label: str) -> Iterator[IO[bytes]]:
    """The bytes of a seekable binary file, whichever way it is compressed."""
    kind = compression_of(raw.read(10))
    raw.seek(0)
    try:
        with ExitStack() as stack:
            yield raw if kind is None else stack.enter_context(_decompressor(kind, raw, label))
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError) as error:
        if isinstance(error, OSError) and error.errno is not None:
            raise  # the disk's fault, not the file's
        raise damaged(label, error) from None


def _decompressor(kind: str, raw: IO[bytes], label: str) -> IO[bytes]:
    if kind in ("zstd", "lz4"):
        import pyarrow as pa

        return pa.CompressedInputStream(raw, kind)
    if kind != "zip":
        return {"gzip": gzip, "bzip2": bz2, "xz": lzma}[kind].open(raw)
    archive = zipfile.ZipFile(raw)
    members = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise InputError(f"{label} is a spreadsheet workbook", remedy="Save the sheet as CSV (UTF-8).")
    if len(members) != 1:
        raise InputError(
            f"{label} holds {len(members)} files", remedy="Unpack it, and pass the file or folder that you mean."
        )
    return archive.open(members[0])


def encoding_of(head: bytes, declared: str | None = None) -> str:
    """What the bytes themselves say, else the declared encoding, else UTF-8."""
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if marked:
        return marked
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        "".encode(declared or "utf-8")
        return codecs.lookup(declared or "utf-8").name
    except LookupError:
        raise InputError(
            f"There is no encoding {declared!r}", remedy="Try cp1252, cp1250, latin-1 or shift_jis."
        ) from None


def mend_lines(data: bytes) -> tuple[bytes, str | None]:
    """Whole lines that are not UTF-8, taken as cp1252 and rewritten; and the first word that this changed.

    Excel on Windows saves that code page by default. It goes by line so that no task needs to see the rest of a file.
    A line that is not cp1252 either stays as it is.
    """
    if data.isascii():
        return data, None
    whole = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    with suppress(UnicodeError):
        str(memoryview(data)[:whole], "utf-8")
        return data, None
    lines, example = data[:whole].splitlines(keepends=True), None
    for at, line in enumerate(lines):
        if not line.isascii() and line.decode(errors="replace").encode() != line:
            with suppress(UnicodeError):
                text = line.decode("cp1252")
                lines[at] = text.encode()
                example = example or next(word for word in re.split('[,;|" \t\r\n]', text) if not word.isascii())[:80]
    return b"".join([*lines, data[whole:]]), example


def decoded_chunks(
    stream: IO[bytes], label: str, declared: str | None = None, warn: Callable[[Note], object] | None = None
) -> Iterator[str]:
    """The stream's text, piece by piece. With `warn` to tell, and no encoding declared, cp1252 is read too."""
    chunk = stream.read(_CHUNK)
    encoding = encoding_of(chunk, declared)
    if declared and not encoding.startswith("utf") and _is_utf8(chunk):
        encoding = "utf-8"  # the setting is for another file of the same command
    decoder, line, rest, told = codecs.getincrementaldecoder(encoding)(), 1, b"", False
    while True:
        data, final = chunk, not chunk
        if warn and not declared and encoding.startswith("utf-8"):
            data, example = mend_lines(rest + (chunk or b"\n"))
            whole = len(data) - 1 if final else max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
            data, rest = data[:whole], data[whole:]
            if len(rest) > _CHUNK:  # no table has such a line, and a document that is one line is Unicode
                data, rest = data + rest, b""
            if example and not told:
                told = True
                warn(GuessedEncoding(label, example))
        try:
            text = decoder.decode(data, final)
        except UnicodeError as error:
            line += data[: getattr(error, "start", 0)].count(b"\n")
            remedy = _NAME_THE_ENCODING if warn or declared else "Save it as UTF-8."
            raise InputError(f"{label}, line {line}: this is not {encoding.upper()} text", remedy=remedy) from None
        if "\0" in text:
            raise InputError(f"{label} holds NUL bytes, so it is not text", remedy="Pass a text file or Parquet.")
        yield text
        if final:
            return
        line += text.count("\n")
        chunk = stream.read(_CHUNK)


def _is_utf8(chunk: bytes) -> bool:
    """Whether there are bytes past ASCII, and all of them form UTF-8. Text in a code page hardly ever does."""
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(chunk).isascii()
    except UnicodeError:
        return False


def decode(data: bytes, label: str, declared: str | None = None, warn: Callable[[Note], object] | None = None) -> str:
    return "".join(decoded_chunks(io.BytesIO(data), label, declared, warn)).lstrip("\ufeff").rstrip("\x1a")


def read_small(path: Path) -> bytes:
    """A local file that is meant to be small, decompressed."""
    try:
        with path.open("rb") as raw:
            return read_bounded(raw, str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}", remedy="Check the path.") from None


def read_bounded(raw: IO[bytes], label: str, limit: int = SMALL_FILE) -> bytes:
    with unpacked(raw, label) as stream:
        data: bytes = stream.read(limit + 1)
    if len(data) > limit:
        raise InputError(
            f"{label} is over {limit >> 20} MB, too large for what it should hold", remedy="Check the path."
        )
    return data
