"""Parse many small files in tasks, such as a fleet's SBOMs or the files of Cargo's index.

Tasks cannot be sent to open the files themselves: they may be inside an archive, or on a file system that only the
driver can read. So the driver reads them, and packs them into bundles of a few megabytes. Each bundle is pickled,
compressed and saved as a Parquet file of one row in the scratch folder, from where any engine can give it to a task.
"""

import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from vulnspark.parsing.archives import ARCHIVE_SUFFIXES, is_archive, members
from vulnspark.parsing.files import WHOLE_FILE_BYTES, InputFile
from vulnspark.rundir.location import Location

if TYPE_CHECKING:
    from vulnspark.cluster.scratch import Saved, Scratch

Bundle = list[tuple[str, bytes]]
"""The path and the contents of each of some small files."""

ParseBundle = Callable[[Bundle], pa.RecordBatch]
"""A reader's function from a bundle to its rows. It runs in a task."""

_BUNDLE_BYTES = 8 << 20  # a bundle is closed once it is larger than this
_OVERHEAD_BYTES = 200  # what each file counts for besides its contents, so that tiny files fill a bundle too
_BUNDLES_PER_CORE = 12  # in one job
_MAX_BUNDLES_IN_PROCESS = 4  # so few bundles would not earn back the time that it takes to start another process
_STORED_SCHEMA = "size bigint, packed binary"  # a bundle's pickle: its size in bytes, and its compressed bytes
_CODEC = "lz4"


def read_small_files(
    files: list[InputFile], root: str, wanted: Callable[[str], bool], limit: int = WHOLE_FILE_BYTES + 1
) -> Generator[tuple[str, bytes], None, None]:
    """Yield the path below `root`, and the first `limit` bytes, of each file for which `wanted(path)` is true.

    An archive counts as a folder. If `root` is itself a file, it is always wanted. A compressed file that is not an
    archive stays compressed. The default limit lets the caller notice a file that is larger than `WHOLE_FILE_BYTES`.
    """
    for file in files:
        path = file.label.removeprefix(root).lstrip("/\\").replace("\\", "/")
        is_root = not path
        if is_root or path.lower().endswith(ARCHIVE_SUFFIXES):
            with file.location.open() as raw:
                if is_archive(raw, file.label):
                    for member_path, data in members(raw, file.label, wanted, limit):
                        yield f"{path}/{member_path}".lstrip("/"), data
                    continue
        if is_root or wanted(path):
            yield path or file.location.name, _read_up_to(file.location, limit)


def _read_up_to(location: Location, limit: int) -> bytes:
    with location.open() as raw:
        status = location.status()
        if status and status.size > limit:
            return raw.read(limit)
        return raw.read(-1)  # `read(limit)` would allocate that many bytes, however small the file


def parse_bundles(
    scratch: "Scratch", files: Iterable[tuple[str, bytes]], parse: ParseBundle, schema: str
) -> list["Saved"]:
    """Return the rows that `parse` makes of the files, as a table for each job. `read_small_files` gives the files.

    `schema` describes those rows in SQL. Each job parses a few bundles a core, while a thread packs those of the next.
    """
    bundles = _into_bundles(files)
    tables = []
    with ThreadPoolExecutor(1) as packer:
        next_folder = packer.submit(_store_next_bundles, scratch, bundles)
        while folder := next_folder.result():
            next_folder = packer.submit(_store_next_bundles, scratch, bundles)
            tables.append(_parse_stored_bundles(scratch, folder, parse, schema))
    return tables


def _into_bundles(files: Iterable[tuple[str, bytes]]) -> Iterator[Bundle]:
    """Group the files into bundles. There is always at least one, so that even no files give a table."""
    bundle: Bundle = []
    size = 0
    for path, data in files:
        if size > _BUNDLE_BYTES:
            yield bundle
            bundle = []
            size = 0
        bundle.append((path, data))
        size += len(data) + _OVERHEAD_BYTES
    yield bundle


def _store_next_bundles(scratch: "Scratch", bundles: Iterator[Bundle]) -> Location | None:
    """Save the bundles for one job in a new scratch folder, and return it. Return None if no bundles are left."""
    folder = scratch.new_location()
    count = 0
    for bundle in islice(bundles, _BUNDLES_PER_CORE * scratch.engine.cores):
        count += 1
        pickled = pickle.dumps(bundle, protocol=5)
        row = pa.table({"size": [len(pickled)], "packed": [pa.Codec(_CODEC).compress(pickled, asbytes=True)]})
        with (folder / f"part-{count}.parquet").creating() as path:
            pq.write_table(row, path, compression="none", use_dictionary=False, write_statistics=False)
    return folder if count else None


def _parse_stored_bundles(scratch: "Scratch", folder: Location, parse: ParseBundle, schema: str) -> "Saved":
    """Run the job that parses the bundles in `folder`, save its rows, and delete the bundles."""
    engine = scratch.engine
    stored = engine.read.schema(_STORED_SCHEMA).parquet(engine.to_read(folder))
    unpack_and_parse: Callable = partial(_unpack_and_parse, parse)
    if len(folder.entries()) > _MAX_BUNDLES_IN_PROCESS:
        unpack_and_parse = engine.in_own_process(unpack_and_parse)
    saved = scratch.save(engine.transform(stored, partial(_run_task, unpack_and_parse), schema))
    folder.delete()
    return saved


def _run_task(unpack_and_parse: Callable, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yield the parsed rows of each stored bundle that a task is given."""
    for batch in batches:
        for size, packed in zip(*batch.columns, strict=True):
            yield unpack_and_parse(packed.as_py(), size.as_py())


def _unpack_and_parse(parse: ParseBundle, packed: bytes, size: int) -> pa.RecordBatch:
    bundle = pickle.loads(pa.Codec(_CODEC).decompress(packed, size))
    return parse(bundle)
