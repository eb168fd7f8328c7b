"""Turn a file's bytes into text: decompress them, find their encoding, and decode them.

Compression and encoding are recognised from the bytes, never from the file's name. Throughout, `label` is the name of
the file in messages, and `declared` is the encoding that the user gave with --encoding, if any.
"""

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
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from vulnspark.errors import InputError, damaged
from vulnspark.notes.note import Note
from vulnspark.notes.values import GuessedEncoding

SMALL_FILE_BYTES = 64 << 20
"""The most bytes, once decompressed, of a file that should be small, such as a config or an advisory."""

_CHUNK_BYTES = 4 << 20  # how much is decoded at a time
_SNIFFED_BYTES = 2000  # how much is examined to recognise UTF-16 without a byte-order mark
_MAX_EXAMPLE_CHARACTERS = 80  # the longest word that a warning quotes

_COMPRESSION_BY_SIGNATURE = {
    b"\x1f\x8b": "gzip",
    b"BZh91AY&SY": "bzip2",
    b"\xfd7zXZ\x00": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22\x4d\x18": "lz4",
    b"PK\x03\x04": "zip",
}
_LONGEST_SIGNATURE = max(map(len, _COMPRESSION_BY_SIGNATURE))

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_ENCODING_BY_BYTE_ORDER_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# One character that ends a word in a table, such as the comma in `café,3`.
_WORD_SEPARATOR = re.compile('[,;|" \t\r\n]')


def compression_of(head: bytes) -> str | None:
    """Return the compression of a file that starts with `head`, such as "gzip", or None if it is not compressed."""
    if head.startswith(b"BZh"):
        head = b"BZh9" + head[4:]  # the fourth byte is a block size, which varies
    for signature, compression in _COMPRESSION_BY_SIGNATURE.items():
        if head.startswith(signature):
            return compression
    return None


@contextmanager
def decompressed(raw: IO[bytes], label: str) -> Iterator[IO[bytes]]:
    """Open a stream of the decompressed contents of the seekable file `raw`. A plain file is its own stream.

    Damage that is met while the stream is read becomes an `InputError`.
    """
    compression = compression_of(raw.read(_LONGEST_SIGNATURE))
    raw.seek(0)
    try:
        with ExitStack() as stack:
            if compression is None:
                yield raw
            else:
                yield stack.enter_context(_open_compressed(compression, raw, label))
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError) as error:
        if isinstance(error, OSError) and error.errno is not None:
            raise  # the disk is at fault, not the file
        raise damaged(label, error) from None


def _open_compressed(compression: str, raw: IO[bytes], label: str) -> IO[bytes]:
    if compression == "zip":
        return _open_only_member(zipfile.ZipFile(raw), label)
    if compression in ("zstd", "lz4"):
        import pyarrow as pa

        return pa.CompressedInputStream(raw, compression)
    module = {"gzip": gzip, "bzip2": bz2, "xz": lzma}[compression]
    return module.open(raw)


def _open_only_member(archive: zipfile.ZipFile, label: str) -> IO[bytes]:
    """Open the one file in a zip. Refuse a zip of several, and the workbooks of Excel and OpenDocument."""
    members = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise InputError(f"{label} is a spreadsheet workbook", remedy="Save the sheet as CSV (UTF-8).")
    if len(members) != 1:
        raise InputError(
            f"{label} holds {len(members)} files", remedy="Unpack it, and pass the file or folder that you mean."
        )
    return archive.open(members[0])


def read_bounded(raw: IO[bytes], label: str, limit: int = SMALL_FILE_BYTES) -> bytes:
    """Return the decompressed contents of an open file, or raise `InputError` if they are over `limit` bytes."""
    with decompressed(raw, label) as stream:
        data: bytes = stream.read(limit + 1)
    if len(data) > limit:
        raise InputError(
            f"{label} is over {limit >> 20} MB, too large for what it should hold", remedy="Check the path."
        )
    return data


def read_small(path: Path) -> bytes:
    """Return the decompressed contents of a local file of at most `SMALL_FILE_BYTES` bytes."""
    try:
        with path.open("rb") as raw:
            return read_bounded(raw, str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}", remedy="Check the path.") from None


def encoding_of(head: bytes, declared: str | None = None) -> str:
    """Return Python's name for the encoding of a file that starts with `head`.

    What the bytes themselves show comes first, then the declared encoding, then UTF-8.
    """
    for mark, encoding in _ENCODING_BY_BYTE_ORDER_MARK.items():
        if head.startswith(mark):
            return encoding
    if utf16 := _unmarked_utf16(head[:_SNIFFED_BYTES]):
        return utf16
    encoding = declared or "utf-8"
    try:
        "".encode(encoding)  # unlike `lookup`, this refuses codecs that are not for text, such as base64
        return codecs.lookup(encoding).name
    except LookupError:
        raise InputError(
            f"There is no encoding {declared!r}", remedy="Try cp1252, cp1250, latin-1 or shift_jis."
        ) from None


def _unmarked_utf16(head: bytes) -> str | None:
    """Return which UTF-16 the bytes are in, or None. In UTF-16, every second byte of Latin text is zero."""
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    more, fewer = max(even_zeros, odd_zeros), min(even_zeros, odd_zeros)
    if more > len(head) / 4 and fewer < more / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


class Recoded(NamedTuple):
    """Bytes after `recode_cp1252_lines`, and the first word that it changed, if any."""

    data: bytes
    example: str | None


def recode_cp1252_lines(data: bytes) -> Recoded:
    """Rewrite as UTF-8 each whole line that is not UTF-8, taking it to be cp1252.

    Excel on Windows saves that code page by default. The choice is made line by line, so that no task needs to see the
    rest of a file. A line that is not cp1252 either, and an unfinished last line, stay as they are.
    """
    if data.isascii():
        return Recoded(data, None)
    end = _end_of_whole_lines(data)
    if is_valid_utf8(memoryview(data)[:end]):
        return Recoded(data, None)
    lines = data[:end].splitlines(keepends=True)
    example = None
    for index, line in enumerate(lines):
        if line.isascii() or line.decode(errors="replace").encode() == line:
            continue  # it is UTF-8 already
        try:
            text = line.decode("cp1252")
        except UnicodeError:
            continue
        lines[index] = text.encode()
        if example is None:
            word = next(word for word in _WORD_SEPARATOR.split(text) if not word.isascii())
            example = word[:_MAX_EXAMPLE_CHARACTERS]
    return Recoded(b"".join([*lines, data[end:]]), example)


def is_valid_utf8(data: bytes | memoryview) -> bool:
    """Return whether all of the bytes decode as UTF-8."""
    try:
        str(data, "utf-8")
    except UnicodeError:
        return False
    return True


def _end_of_whole_lines(data: bytes) -> int:
    """Return the offset just past the last line ending, or 0 if there is none."""
    return max(data.rfind(b"\n"), data.rfind(b"\r")) + 1


class _Cp1252Fallback:
    """Applies `recode_cp1252_lines` to the successive chunks of a file, and warns the first time that it matters."""

    def __init__(self, label: str, warn: Callable[[Note], object]) -> None:
        self._label = label
        self._warn = warn
        self._has_warned = False
        self._unfinished_line = b""

    def recode(self, chunk: bytes) -> bytes:
        """Return the lines that this chunk completes, as UTF-8. An empty chunk stands for the end of the file."""
        if chunk:
            data, example = recode_cp1252_lines(self._unfinished_line + chunk)
            end = _end_of_whole_lines(data)
        else:
            data, example = recode_cp1252_lines(self._unfinished_line + b"\n")
            end = len(data) - 1  # without the newline that was just added
        if len(data) - end > _CHUNK_BYTES:
            end = len(data)  # no table has so long a line, and a document on one line is Unicode
        self._unfinished_line = data[end:]
        if example and not self._has_warned:
            self._has_warned = True
            self._warn(GuessedEncoding(self._label, example))
        return data[:end]


def decoded_chunks(
    stream: IO[bytes], label: str, declared: str | None = None, warn: Callable[[Note], object] | None = None
) -> Iterator[str]:
    """Yield the text of a decompressed stream, a few megabytes at a time.

    If `warn` is given and no encoding is declared, lines that are not UTF-8 are read as cp1252, and `warn` is called
    once to say so. Without `warn` they are an error, so that the guess is never silent.
    """
    chunk = stream.read(_CHUNK_BYTES)
    encoding = encoding_of(chunk, declared)
    if declared and not encoding.startswith("utf") and _is_clearly_utf8(chunk):
        encoding = "utf-8"  # --encoding was meant for another file of the same command
    decoder = codecs.getincrementaldecoder(encoding)()
    fallback = None
    if warn and not declared and encoding.startswith("utf-8"):
        fallback = _Cp1252Fallback(label, warn)

    line = 1
    while True:
        is_last = not chunk
        data = fallback.recode(chunk) if fallback else chunk
        try:
            text = decoder.decode(data, is_last)
        except UnicodeError as error:
            line += data[: getattr(error, "start", 0)].count(b"\n")
            remedy = "Save it as UTF-8."
            if warn or declared:  # --encoding applies to this file
                remedy = "Name its encoding, as in --encoding shift_jis, or save it as UTF-8."
            raise InputError(f"{label}, line {line}: this is not {encoding.upper()} text", remedy=remedy) from None
        if "\0" in text:
            raise InputError(f"{label} holds NUL bytes, so it is not text", remedy="Pass a text file or Parquet.")
        yield text
        if is_last:
            return
        line += text.count("\n")
        chunk = stream.read(_CHUNK_BYTES)


def _is_clearly_utf8(chunk: bytes) -> bool:
    """Return whether there are bytes past ASCII, and all of them form UTF-8. Text in a code page hardly ever does."""
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(chunk).isascii()
    except UnicodeError:
        return False


def decode(data: bytes, label: str, declared: str | None = None, warn: Callable[[Note], object] | None = None) -> str:
    """Return the text of a whole decompressed file, without a byte-order mark or DOS's end-of-file character.

    `warn` allows cp1252, as in `decoded_chunks`.
    """
    text = "".join(decoded_chunks(io.BytesIO(data), label, declared, warn))
    return text.lstrip("\ufeff").rstrip("\x1a")
