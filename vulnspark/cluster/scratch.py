"""Working files inside the run directory, where the driver and every executor can reach them."""

import hashlib
import uuid
from dataclasses import dataclass
from functools import reduce

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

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

    def arrow(self, columns: list[str] | None = None) -> pa.Table:
        return read_parquet(self.folder.files(), columns)


def save(frame: DataFrame, folder: Location) -> Saved:
    frame.write.parquet(folder.uri)
    return Saved(frame.sparkSession.read.schema(frame.schema).parquet(folder.pattern), folder)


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
    def __init__(self, spark: SparkSession, root: Location) -> None:
        self.spark, self.root = spark, root

    def place(self, suffix: str = "") -> Location:
        return self.root / f"s{uuid.uuid4().hex[:12]}{suffix}"

    def save(self, frame: DataFrame) -> Saved:
        return save(frame, self.place())

    def upload(self, table: pa.Table) -> DataFrame:
        """The driver's table, for Spark to read."""
        file = self.place(".parquet")
        write_parquet(file, table)
        return self.spark.read.schema(from_arrow_schema(table.schema)).parquet(file.pattern)
