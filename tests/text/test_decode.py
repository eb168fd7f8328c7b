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
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, TEXT)
    return data.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("declared", [None, "cp1252"])
def test_unicode_needs_no_setting(encoding, declared):
    assert decode(TEXT.encode(encoding), "f", declared) == TEXT


def test_cp1252_is_read_only_where_someone_is_told(monkeypatch):
    monkeypatch.setattr("vulnspark.text.decode._CHUNK", 31)
    told = []
    assert decode(TEXT.encode() + TEXT.encode("cp1252") + b"\xe9", "f", warn=told.append) == TEXT * 2 + "é"
    [warning] = told
    assert "'größe'" in warning.text() and "--encoding" in warning.text()
    with pytest.raises(InputError, match=r"f, line 2: .*Save it as UTF-8"):
        decode(TEXT.encode("cp1252"), "f")
    for declared, data in (("utf-8", TEXT.encode("cp1252")), (None, "a\n、".encode("shift_jis"))):
        with pytest.raises(InputError, match=r"f, line 2: .*--encoding"):
            decode(data, "f", declared, told.append)
    assert decode(TEXT.encode("cp1252"), "f", "windows-1252") == TEXT
    with pytest.raises(InputError, match="no encoding 'klingon'"):
        decode(b"a", "f", "klingon")


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lzma.compress, lambda _: zipped("a.csv")]
    + [lambda data, codec=codec: pa.compress(data, codec, asbytes=True) for codec in ("zstd", "lz4")],
)
def test_compression_is_found_by_content_and_truncation_is_named(pack):
    packed = pack(TEXT.encode())
    assert read_bounded(io.BytesIO(packed), "f") == TEXT.encode()
    with pytest.raises(InputError, match="f is truncated or damaged"):
        read_bounded(io.BytesIO(packed[:-12]), "f")


def test_a_workbook_is_named_as_one():
    with pytest.raises(InputError, match="Save the sheet as CSV"):
        read_bounded(io.BytesIO(zipped("[Content_Types].xml", "xl/workbook.xml")), "f")
