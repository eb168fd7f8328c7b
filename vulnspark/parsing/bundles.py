"""Many small files, loose or in archives, packed into a few rows that tasks on any engine and file system can take."""

import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from vulnspark.parsing.archives import ARCHIVE_SUFFIXES, is_archive, members
from vulnspark.parsing.files import WHOLE_FILE, InputFile
from vulnspark.rundir.location import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from vulnspark.cluster.scratch import Scratch

Bundle = list[tuple[str, bytes]]
_BUNDLE_BYTES, _BUNDLES_A_CORE = 8 << 20, 12
_FEW = 4  # bundles, which would not earn back the start of a process


def contents(
    files: list[InputFile], root: str, wanted: Callable[[str], bool], limit: int = WHOLE_FILE + 1
) -> Generator[tuple[str, bytes], None, None]:
    """Each wanted file's path below `root`, and its first `limit` bytes as they are stored."""
    for file in files:
        path = file.label.removeprefix(root).lstrip("/\\").replace("\\", "/")
        if not path or path.lower().endswith(ARCHIVE_SUFFIXES):
            with file.location.open() as raw:
                if is_archive(raw, file.label):
                    found = members(raw, file.label, wanted, limit)
                    yield from ((f"{path}/{name}".lstrip("/"), data) for name, data in found)
                    continue
        if not path or wanted(path):
            with file.location.open() as raw:
                yield (
                    path or file.location.name,
                    raw.read(limit if (status := file.location.status()) and status.size > limit else -1),
                )


def parse_bundles(
    scratch: "Scratch", files: Iterable[tuple[str, bytes]], parse: Callable[[Bundle], pa.RecordBatch], schema: str
) -> "DataFrame":
    """The rows that `parse` makes of the files, a few megabytes at a time. One job runs while the next is packed."""

    from vulnspark.cluster.scratch import stacked

    def job(folder: Location) -> "DataFrame":
        packed = scratch.engine.read.schema("size bigint, packed binary").parquet(scratch.engine.to_read(folder))
        unpack: Callable = partial(_unpack, parse)
        unpack = scratch.engine.unlocked(unpack) if len(folder.entries()) > _FEW else unpack
        saved = scratch.save(scratch.engine.transform(packed, partial(_each, unpack), schema))
        folder.delete()
        return saved.frame

    bundles, frames = _bundles(files), []
    with ThreadPoolExecutor(1) as packer:
        following = packer.submit(_pack, scratch, bundles)
        while folder := following.result():
            following = packer.submit(_pack, scratch, bundles)
            frames.append(job(folder))
    return stacked(frames)


def _pack(scratch: "Scratch", bundles: Iterator[Bundle]) -> Location | None:
    folder, count = scratch.place(), 0
    for count, bundle in enumerate(islice(bundles, _BUNDLES_A_CORE * scratch.engine.cores), 1):
        data = pickle.dumps(bundle, 5)
        row = pa.table({"size": [len(data)], "packed": [pa.Codec("lz4").compress(data, asbytes=True)]})
        with (folder / f"part-{count}.parquet").creating() as path:
            pq.write_table(row, path, compression="none", use_dictionary=False, write_statistics=False)
    return folder if count else None


def _bundles(files: Iterable[tuple[str, bytes]]) -> Iterator[Bundle]:
    bundle, size = Bundle(), 0
    for file in files:
        if size > _BUNDLE_BYTES:
            yield bundle
            bundle, size = [], 0
        bundle.append(file)
        size += len(file[1]) + 200
    yield bundle


def _each(unpack: Callable, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for size, packed in zip(*batch.columns, strict=True):
            yield unpack(packed.as_py(), size.as_py())


def _unpack(parse: Callable[[Bundle], pa.RecordBatch], packed: bytes, size: int) -> pa.RecordBatch:
    return parse(pickle.loads(pa.Codec("lz4").decompress(packed, size)))
