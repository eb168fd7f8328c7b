"""Bytes become the same text in every compression and encoding, or an error that says what to do."""

import bz2
import gzip
import io
import lzma
import zipfile

import pyarrow as pa
import pytest

from vulnspark.errors import InputError
from vulnspark.text.decode import decode, read_bounded

TEXT = "source,target\ngröße,café\n" * 40


def zipped(*names):
    """Return a zip that holds `TEXT` under each of the names."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name in names:
            archive.writestr(name, TEXT)
    return data.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("declared", [None, "cp1252"])
def test_unicode_needs_no_setting(encoding, declared):
    assert decode(TEXT.encode(encoding), "f", declared) == TEXT


@pytest.fixture
def tiny_chunks(monkeypatch):
    """Make the borders of chunks fall inside lines and characters."""
    monkeypatch.setattr("vulnspark.text.decode._CHUNK_BYTES", 31)


def test_cp1252_is_read_with_one_warning(tiny_chunks):
    warnings = []
    data = TEXT.encode() + TEXT.encode("cp1252") + "é".encode("cp1252")
    assert decode(data, "f", warn=warnings.append) == TEXT * 2 + "é"
    [warning] = warnings
    assert "'größe'" in warning.text()
    assert "--encoding" in warning.text()


def test_cp1252_is_refused_where_nobody_can_be_warned(tiny_chunks):
    with pytest.raises(InputError, match=r"f, line 2: .*Save it as UTF-8"):
        decode(TEXT.encode("cp1252"), "f")


@pytest.mark.parametrize(
    ("declared", "data"),
    [("utf-8", TEXT.encode("cp1252")), (None, "a\n、".encode("shift_jis"))],
    ids=["not the declared encoding", "neither UTF-8 nor cp1252"],
)
def test_text_in_another_encoding_asks_for_the_setting(tiny_chunks, declared, data):
    with pytest.raises(InputError, match=r"f, line 2: .*--encoding"):
        decode(data, "f", declared, warn=lambda note: None)


def test_a_declared_encoding_is_used_if_it_exists(tiny_chunks):
    assert decode(TEXT.encode("cp1252"), "f", "windows-1252") == TEXT
    with pytest.raises(InputError, match="no encoding 'klingon'"):
        decode(b"a", "f", "klingon")


COMPRESSORS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped("a.csv"),
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "lz4": lambda data: pa.compress(data, "lz4", asbytes=True),
}


@pytest.mark.parametrize("pack", COMPRESSORS.values(), ids=COMPRESSORS)
def test_compression_is_found_by_content_and_truncation_is_named(pack):
    packed = pack(TEXT.encode())
    assert read_bounded(io.BytesIO(packed), "f") == TEXT.encode()
    with pytest.raises(InputError, match="f is truncated or damaged"):
        read_bounded(io.BytesIO(packed[:-12]), "f")


def test_a_workbook_is_named_as_one():
    with pytest.raises(InputError, match="Save the sheet as CSV"):
        read_bounded(io.BytesIO(zipped("[Content_Types].xml", "xl/workbook.xml")), "f")
