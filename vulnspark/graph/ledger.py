"""The account of every input row: kept, filtered, unresolved, duplicate or malformed."""

import json
import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Saved, Scratch, column, stacked
from vulnspark.errors import InputError

OUTCOMES = ("read", "kept", "filtered", "unresolved", "duplicate", "malformed")
KEPT = "kept: "


def decide(*rules: tuple[Column, str]) -> Column:
    """The `fate` column once more rules apply: a row's fate is that of the first rule that it meets."""
    return F.coalesce(F.col("fate"), *(F.when(condition, F.lit(fate)) for condition, fate in rules))


def origin_of(file: Column, text: Column, line: Column | None = None, block: Column | None = None) -> Column:
    """The `origin` column. With a `block`, `file` and `line` are Spark's path and row id: see `Ledger.splits`."""
    numbers = {"line": line, "block": block}
    known = ((F.lit(None) if value is None else value).cast("long").alias(name) for name, value in numbers.items())
    return F.struct(file.cast("string").alias("file"), text.cast("string").alias("text"), *known).alias("origin")


@dataclass(frozen=True)
class Sifted:
    """The distinct rows that are still in play: `distinct` of them, standing for `rows` of the input."""

    saved: Saved
    rows: int
    distinct: int

    @property
    def frame(self) -> DataFrame:
        return self.saved.frame.where(F.col("fate").isNull())


class Ledger:
    """Readers give each row a `fate`: null while it is in play, else "outcome: reason".

    They also give it an `origin` (file, line and text), which is kept for malformed rows. `splits` turns a
    "path block" and a row id into a file's label and a line number, so that only those rows pay for it.
    """

    def __init__(self, scratch: Scratch, max_malformed: float) -> None:
        self.scratch, self.max_malformed = scratch, max_malformed
        self.counts: dict[str, Counter[str]] = {}
        self.splits: dict[str, dict[str, object]] = {}
        self._rejected: list[DataFrame] = []

    def add(self, table: str, fate: str, rows: int) -> None:
        self.counts.setdefault(table, Counter())[fate] += rows

    def sift(self, table: str, frame: DataFrame, columns: list[str]) -> Sifted:
        """Count the rows that have a fate, and collapse the others to their distinct `columns`, in one pass.

        A `rows` column, if there is one, says how many input rows each row stands for.
        """
        in_play, malformed = F.col("fate").isNull(), F.col("fate").startswith("malformed")
        origin = F.when(
            malformed, F.col("origin") if "origin" in frame.columns else origin_of(F.lit(None), F.lit(None))
        )
        keys = [F.when(in_play, column(name)).alias(name) for name in columns]
        weight = F.sum("rows") if "rows" in frame.columns else F.count("*")
        saved = self.scratch.save(frame.groupBy(*keys, "fate", origin.alias("origin")).agg(weight.alias("rows")))
        totals = saved.frame.groupBy("fate").agg(F.sum("rows"), F.count("*")).collect()
        by_fate = {fate: (rows, distinct) for fate, rows, distinct in totals}
        rows, distinct = by_fate.pop(None, (0, 0))
        for fate in sorted(by_fate):
            self.add(table, fate, by_fate[fate][0])
        if bad := sum(count for fate, (count, _) in by_fate.items() if fate.startswith("malformed")):
            rejected = self._located(table, saved.frame.where(malformed))
            self._rejected.append(rejected)
            self._check(table, rejected, bad, rows + sum(count for count, _ in by_fate.values()))
        return Sifted(saved, rows, distinct)

    def _located(self, table: str, rows: DataFrame) -> DataFrame:
        splits = F.from_json(F.lit(json.dumps(self.splits)), "map<string,struct<file:string,offset:bigint>>")
        split = F.element_at(splits, F.concat_ws(" ", "origin.file", "origin.block"))
        old = self.scratch.spark.version.startswith("3.")
        legible = "decode(cast(origin.text as binary), 'UTF-8')" if old else "make_valid_utf8(origin.text)"
        return rows.select(
            F.lit(table).alias("table"),
            F.coalesce(split["file"], "origin.file").alias("file"),
            (F.col("origin.line") + F.coalesce(split["offset"], F.lit(0))).alias("line"),
            F.expr(legible).alias("text"),
            F.substring_index("fate", ": ", -1).alias("reason"),
            "rows",
        )

    def _check(self, table: str, rejected: DataFrame, bad: int, read: int) -> None:
        if 100 * bad > self.max_malformed * read:
            first = rejected.orderBy("file", "line", "text").first()
            assert first is not None
            place = f"{first.file}, line {first.line}" if first.line else first.file or table
            raise InputError(
                f"{place}: {first.reason}, in {(first.text or '')[:120]!r}. In all, {bad:,} of {read:,} rows of "
                f"{table} are malformed, over the limit of {self.max_malformed:g}%. Mend them, or raise "
                "--max-malformed and read them afterwards with: vulnspark show RUN rejected"
            )

    def rejected(self) -> DataFrame:
        schema = "struct<table:string,file:string,line:bigint,text:string,reason:string,rows:bigint>"
        return stacked(
            self._rejected or [self.scratch.spark.range(0).select(F.inline(F.array(F.lit(None).cast(schema))))]
        )

    def accounts(self) -> pd.DataFrame:
        """Per table, the rows read and then each fate, in the order in which the rules applied."""
        rows: list[tuple] = []
        for table, counts in self.counts.items():
            rows.append((table, "read", "", counts.total()))
            fates = sorted(counts, key=lambda fate: OUTCOMES.index(fate.partition(":")[0]))
            rows += [(table, *fate.split(": ", 1), counts[fate]) for fate in fates]
        return pd.DataFrame(rows, columns=["table", "outcome", "reason", "rows"])

    def dropped(self) -> dict[str, int]:
        """Each count of dropped rows under a name such as `edges_filtered_self_loop`."""
        return {
            re.sub(r"\W+", "_", f"{table} {fate}").strip("_").lower(): rows
            for table, counts in self.counts.items()
            for fate, rows in counts.items()
            if not fate.startswith("kept")
        }
