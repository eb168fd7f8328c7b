"""Working files inside the run directory, where the driver and every executor can reach them."""

import hashlib
import uuid
from dataclasses import dataclass
from functools import reduce

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructField, StructType

from vulnspark.cluster.engines.engine import Engine
from vulnspark.rundir.location import Location
from vulnspark.rundir.reader import read_parquet
from vulnspark.rundir.writer import write_parquet


def column(name: str) -> Column:
    """A column by its exact name, whatever dots or backticks that holds."""
    return F.col("`" + name.replace("`", "``") + "`")


def stacked(frames: list[DataFrame]) -> DataFrame:
    return reduce(lambda upper, lower: upper.unionByName(lower), frames)


@dataclass(frozen=True)
class Saved:
    """A computed table. Unlike a cached one, it outlives an executor, and the driver reads it without a job."""

    frame: DataFrame
    folder: Location

    def arrow(self, columns: list[str] | None = None, coded: list[str] | None = None) -> pa.Table:
        """The columns in `coded` come as dictionaries."""
        return read_parquet(self.folder.files(), columns, coded)

    def present(self, name: str) -> list[bytes]:
        """The few values of a column of bytes that are not null."""
        values: list[bytes] = []
        for file in self.folder.files():
            with file.open() as raw, pq.ParquetFile(raw) as stored:
                for batch in stored.iter_batches(1 << 20, columns=[name], use_threads=False):
                    values += batch[0].drop_null().to_pylist()
        return values


def fingerprints(frames: dict[str, DataFrame]) -> dict[str, tuple[int, str]]:
    """Each table's row count and a digest that no order or partitioning of its rows changes, in one query."""
    hashed = [
        frame.select(
            F.lit(name).alias("table"),
            F.xxhash64(*[part for c in frame.columns for part in (column(c), column(c).isNull())]).alias("hash"),
        )
        for name, frame in frames.items()
    ]
    halves = F.sum(F.shiftright("hash", 32)), F.sum(F.col("hash").bitwiseAND(0xFFFFFFFF))
    totals = {row[0]: tuple(row[1:]) for row in stacked(hashed).groupBy("table").agg(F.count("*"), *halves).collect()}
    return {
        name: (totals.get(name, (0,))[0], hashlib.sha256(repr((f.columns, totals.get(name))).encode()).hexdigest()[:16])
        for name, f in frames.items()
    }


class Scratch:
    def __init__(self, engine: Engine, root: Location) -> None:
        self.engine, self.spark, self.root = engine, engine.spark, root

    def place(self, suffix: str = "") -> Location:
        return self.root / f"s{uuid.uuid4().hex[:12]}{suffix}"

    def save(self, frame: DataFrame, folder: Location | None = None) -> Saved:
        folder, schema = folder or self.place(), StructType([StructField(f.name, f.dataType) for f in frame.schema])
        frame.write.parquet(self.engine.uri(folder))
        if not any(entry.name.endswith(".parquet") for entry in folder.entries()):  # not every engine writes no rows
            write_parquet(folder / "part-0.parquet", to_arrow_schema(schema).empty_table())
        return Saved(self.engine.read.schema(schema).parquet(self.engine.to_read(folder)), folder)

    def least(self, frame: DataFrame, key: str, *order: Column | str) -> DataFrame:
        """Of the rows that share a `key`, the first in that order.

        Only those that do share one are sorted. The least of a struct would be shorter, and on Sail far slower.
        """
        shared = self.save(frame.groupBy(key).count().where(F.col("count") > 1).select(key)).frame
        if shared.isEmpty():
            return frame
        place = F.row_number().over(Window.partitionBy(key).orderBy(*order))
        first = frame.join(shared, key, "semi").withColumn("_place", place).where(F.col("_place") == 1).drop("_place")
        return frame.join(shared, key, "anti").unionByName(first)

    def upload(self, table: pa.Table) -> DataFrame:
        """The driver's table, for the engine to read."""
        file = self.place(".parquet")
        plain = [pa.field(f.name, f.type.value_type) if pa.types.is_dictionary(f.type) else f for f in table.schema]
        with file.creating() as path:
            pq.write_table(table, path, 1 << 18, compression="snappy", store_schema=False, coerce_timestamps="us")
        return self.engine.read.schema(from_arrow_schema(pa.schema(plain))).parquet(self.engine.to_read(file))
