"""Lets a task write its rows to a Parquet file by itself, which Arrow does several times faster than Spark.

A task may run more than once, and an attempt that failed may leave a file behind. So each attempt writes a file with a
new name and then returns that name. The driver reads only the files that the finished job has named.
"""

import uuid
from collections.abc import Iterable
from contextlib import ExitStack

import pyarrow as pa
import pyarrow.parquet as pq

from vulnspark.rundir.location import Location

_ROWS_PER_GROUP = 1 << 18
"""About how many rows are kept in memory, and then written together."""


def write_new_file(folder: Location, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> str:
    """Write the batches to a new file in the folder, and return the file's name."""
    name = f"part-{uuid.uuid4().hex}.parquet"
    with ExitStack() as stack:
        path = stack.enter_context((folder / name).creating())
        writer = stack.enter_context(pq.ParquetWriter(path, schema, store_schema=False, write_statistics=False))
        waiting: list[pa.RecordBatch] = []
        waiting_rows = 0
        for batch in batches:
            waiting.append(batch)
            waiting_rows += len(batch)
            if waiting_rows >= _ROWS_PER_GROUP:
                writer.write_table(pa.Table.from_batches(waiting))
                waiting = []
                waiting_rows = 0
        if waiting_rows:
            writer.write_table(pa.Table.from_batches(waiting).combine_chunks())
    return name
