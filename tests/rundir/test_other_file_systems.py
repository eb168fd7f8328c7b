"""What HDFS and object stores do, on stand-ins."""

import io
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vulnspark
from vulnspark import VulnsparkError
from vulnspark.rundir import lock
from vulnspark.rundir.hadoop_location import _HadoopReader
from vulnspark.rundir.location import LocalLocation
from vulnspark.rundir.manifest import NAME, PENDING, read_manifest, write_manifest


@pytest.mark.parametrize("caught", [b"", b"{", b'{\n "format": "vulnspark-run",', OSError("the block is gone")])
def test_a_manifest_is_read_though_its_writer_ends_between_the_two_copies(finished, monkeypatch, caught):
    read, answers = LocalLocation.read, {NAME: caught, PENDING: FileNotFoundError()}

    def racing(file):
        if isinstance(answer := answers.pop(file.name, None), Exception):
            raise answer
        return read(file) if answer is None else answer

    monkeypatch.setattr(LocalLocation, "read", racing)
    assert "policy" in read_manifest(LocalLocation(Path(finished.path))).stages


def test_a_table_that_is_replaced_while_it_is_read_is_the_new_one(copied):
    reader = copied._reader()
    vulnspark.risk(copied, steps=2)
    assert len(reader.named("risk")) == 2


def failing(monkeypatch, times):
    """As on HDFS, a write that fails leaves the file empty."""
    write, left = LocalLocation.write, iter(range(times))

    def attempt(file, data):
        if next(left, None) is None:
            return write(file, data)
        write(file, b"")
        raise OSError("over the quota")

    monkeypatch.setattr(LocalLocation, "write", attempt)


def test_writes_that_fail_again_and_again_leave_one_whole_manifest(copied, monkeypatch):
    root = LocalLocation(Path(copied.path))
    whole = read_manifest(root)
    monkeypatch.setattr("vulnspark.rundir.manifest.LocalLocation", type(None))  # as if it were remote
    (root / PENDING).write((root / NAME).read())
    (root / NAME).write(b"")
    failing(monkeypatch, 1)
    with pytest.raises(OSError, match="quota"):
        write_manifest(root, whole)
    assert read_manifest(root) == whole


def test_a_lease_outlives_failed_writes_until_it_could_be_anothers(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.2)
    with (lease := lock._Lease(LocalLocation(tmp_path))).held() as check:
        lease.done.set()
        failing(monkeypatch, 2)
        lease._renew(always=True)
        check()
        failing(monkeypatch, 1000)
        lease._renew(always=True)
        with pytest.raises(VulnsparkError, match=r"could not be kept \(over the quota\)"):
            check()
    assert not list(tmp_path.iterdir())
    with pytest.raises(OSError, match="quota"), lock._Lease(LocalLocation(tmp_path)).held():
        pass
    assert not list(tmp_path.iterdir())


def test_parquet_is_read_from_a_store_that_refuses_a_seek_to_the_end():
    class Stream(io.BytesIO):
        readNBytes = io.BytesIO.read

        def seek(self, position):
            assert position < len(self.getvalue())
            super().seek(position)

    pq.write_table(table := pa.table({"a": range(1000)}), stored := io.BytesIO())
    with io.BufferedReader(_HadoopReader(Stream(data := stored.getvalue()), len(data)), 64) as file:
        assert (file.seek(0, 2), file.read()) == (len(data), b"")
        assert pq.ParquetFile(file).read(use_threads=False) == table
