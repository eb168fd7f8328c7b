"""Working tables in the run's scratch folder, and a few helpers for DataFrames.

The scratch folder is inside the run directory, so the driver and every executor can reach it. Tables pass between
them as Parquet files there, which works the same way on every engine.
"""

import hashlib
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructField, StructType

from vulnspark.cluster.engines.engine import Engine
from vulnspark.cluster.progress import Progress
from vulnspark.rundir.location import Location
from vulnspark.rundir.reader import read_parquet
from vulnspark.rundir.writer import write_parquet

# How many rows `Saved.batches` reads at a time.
_ROWS_PER_BATCH = 1 << 20
# How many rows an uploaded file has in each Parquet row group, which is the least that one task can read.
_ROWS_PER_GROUP = 1 << 18


def column(name: str) -> Column:
    """Return the column with exactly this name. `F.col` would read dots and backticks in it as syntax."""
    return F.col("`" + name.replace("`", "``") + "`")


def stacked(frames: list[DataFrame]) -> DataFrame:
    """Return the rows of all the frames as one frame. Columns are matched by name."""
    return reduce(lambda upper, lower: upper.unionByName(lower), frames)


@dataclass(frozen=True)
class Saved:
    """A table that has been computed and written as Parquet files in `folder`. `frame` reads those files.

    Unlike a cached DataFrame, it survives the loss of an executor, and the driver can read it without a job.
    """

    frame: DataFrame
    folder: Location

    def arrow(self, columns: list[str] | None = None, dictionary_columns: list[str] | None = None) -> pa.Table:
        """Read the table, or only `columns`, into the driver, with the `dictionary_columns` dictionary-encoded."""
        return read_parquet(self.folder.files(), columns, dictionary_columns)

    def batches(self, name: str) -> Iterator[pa.Array]:
        """Yield one column in batches, so that it is never all in memory. The rows are in the order of `arrow`."""
        for file in self.folder.files():
            with file.open() as stream, pq.ParquetFile(stream) as parquet:
                for batch in parquet.iter_batches(_ROWS_PER_BATCH, columns=[name], use_threads=False):
                    yield batch[0]

    def non_null_values(self, name: str) -> list[bytes]:
        """Return the values that are not null in a binary column that is nearly all null."""
        return [value for batch in self.batches(name) for value in batch.drop_null().to_pylist()]


class Fingerprint(NamedTuple):
    """A table's number of rows, and a digest of its column names and its rows."""

    rows: int
    digest: str


def fingerprints(frames: dict[str, DataFrame]) -> dict[str, Fingerprint]:
    """Return the fingerprint of each named table, all computed in one query.

    The digest is made from the sum of the rows' hashes, so neither the order nor the partitioning of the rows changes
    it.
    """
    hashes = stacked([_hash_rows(name, frame) for name, frame in frames.items()])
    # The two halves of the 64-bit hashes are summed separately, so that the sums cannot overflow.
    upper_sum = F.sum(F.shiftright("hash", 32))
    lower_sum = F.sum(F.col("hash").bitwiseAND(0xFFFFFFFF))
    total_rows = hashes.groupBy("table").agg(F.count("*"), upper_sum, lower_sum).collect()
    totals_of_table = {row[0]: tuple(row[1:]) for row in total_rows}

    fingerprint_of_table = {}
    for name, frame in frames.items():
        totals = totals_of_table.get(name)  # An empty table has none.
        row_count = totals[0] if totals else 0
        digest = hashlib.sha256(repr((frame.columns, totals)).encode()).hexdigest()[:16]
        fingerprint_of_table[name] = Fingerprint(row_count, digest)
    return fingerprint_of_table


def _hash_rows(table_name: str, frame: DataFrame) -> DataFrame:
    """Return a frame that has, for each row, the table's name in `table` and a 64-bit hash of the row in `hash`."""
    hashed_values = []
    for name in frame.columns:
        # xxhash64 skips nulls, so by itself it would give (null, 1) and (1, null) the same hash.
        hashed_values += [column(name), column(name).isNull()]
    return frame.select(F.lit(table_name).alias("table"), F.xxhash64(*hashed_values).alias("hash"))


class Scratch:
    """Saves working tables under the folder `root`, and passes tables between the driver and the engine.

    `progress` is the command's. The readers have no other way to it, and use it to say which step they are on.
    """

    def __init__(self, engine: Engine, root: Location, progress: Progress | None = None) -> None:
        self.progress = progress or Progress()
        self.engine = engine
        self.spark = engine.spark
        self.root = root

    def new_location(self, suffix: str = "") -> Location:
        """Return an unused location in the scratch folder, whose name ends with `suffix`. Nothing is created."""
        return self.root / f"s{uuid.uuid4().hex[:12]}{suffix}"

    def save(self, frame: DataFrame, folder: Location | None = None) -> Saved:
        """Compute a frame and write it to `folder`, or else to a new folder in scratch. Return the saved table."""
        folder = folder or self.new_location()
        nullable_schema = StructType([StructField(field.name, field.dataType) for field in frame.schema])
        frame.write.parquet(self.engine.uri(folder))
        if not any(entry.name.endswith(".parquet") for entry in folder.entries()):
            # Some engines write no file for a frame without rows, but a reader needs one to learn the columns.
            write_parquet(folder / "part-0.parquet", to_arrow_schema(nullable_schema).empty_table())
        return Saved(self._read([folder], nullable_schema), folder)

    def first_per_key(self, frame: DataFrame, key: str, *order: Column | str) -> DataFrame:
        """Return one row for each value of the column `key`: the row that comes first when sorted by `order`.

        Only the rows whose key is repeated are sorted. Taking the minimum of a struct would be shorter to write, but
        it is far slower on Sail.
        """
        repeated_keys = self.save(frame.groupBy(key).count().where(F.col("count") > 1).select(key)).frame
        if repeated_keys.isEmpty():
            return frame
        rank = F.row_number().over(Window.partitionBy(key).orderBy(*order))
        ranked_rows = frame.join(repeated_keys, key, "semi").withColumn("_rank", rank)
        first_rows = ranked_rows.where(F.col("_rank") == 1).drop("_rank")
        unique_rows = frame.join(repeated_keys, key, "anti")
        return unique_rows.unionByName(first_rows)

    def upload(self, table: pa.Table) -> DataFrame:
        """Write a table of the driver's to scratch, and return a frame that reads it.

        Dictionary-encoded columns are decoded a few rows at a time, so their text need not fit in memory.
        """
        schema = pa.schema([_without_dictionary(field) for field in table.schema])
        starts = range(0, len(table), _ROWS_PER_GROUP)
        return self.upload_in_pieces(schema, (table.slice(start, _ROWS_PER_GROUP).cast(schema) for start in starts))

    def upload_in_pieces(self, schema: pa.Schema, pieces: Iterable[pa.Table]) -> DataFrame:
        """Write tables to scratch one after another, and return a frame that reads all their rows."""
        file = self.new_location(".parquet")
        with (
            file.creating() as path,
            pq.ParquetWriter(path, schema, compression="snappy", store_schema=False, coerce_timestamps="us") as writer,
        ):
            for piece in pieces:
                writer.write_table(piece)
        return self.read_files([file], schema)

    def read_files(self, files: list[Location], schema: pa.Schema) -> DataFrame:
        """Return a frame that reads Parquet files which Arrow wrote with this schema."""
        return self._read(files, from_arrow_schema(schema))

    def _read(self, locations: list[Location], schema: StructType) -> DataFrame:
        """Return a frame that reads Parquet files. Giving the schema saves the job that would infer it."""
        return self.engine.read.schema(schema).parquet(*map(self.engine.to_read, locations))


def _without_dictionary(field: pa.Field) -> pa.Field:
    """Return the field as an engine reads it: a dictionary-encoded column has the type of its values."""
    if pa.types.is_dictionary(field.type):
        return pa.field(field.name, field.type.value_type)
    return field
