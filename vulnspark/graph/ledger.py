"""The account of every input row: kept, filtered, unresolved, duplicate or malformed."""

import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Saved, Scratch, column, stacked
from vulnspark.errors import InputError

OUTCOMES = ("read", "kept", "filtered", "unresolved", "duplicate", "malformed")
ORIGIN = "struct<file:string,line:bigint,text:string>"
KEPT = "kept: "


def decide(*rules: tuple[Column, str]) -> Column:
    """The `fate` column once more rules apply: a row's fate is that of the first rule that it meets."""
    return F.coalesce(F.col("fate"), *(F.when(condition, F.lit(fate)) for condition, fate in rules))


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

    They also give it an `origin` (file, line and text), which is kept for malformed rows.
    """

    def __init__(self, scratch: Scratch, max_malformed: float) -> None:
        self.scratch, self.max_malformed = scratch, max_malformed
        self.counts: dict[str, Counter[str]] = {}
        self._rejected: list[DataFrame] = []

    def add(self, table: str, fate: str, rows: int) -> None:
        self.counts.setdefault(table, Counter())[fate] += rows

    def sift(self, table: str, frame: DataFrame, columns: list[str]) -> Sifted:
        """Count the rows that have a fate, and collapse the others to their distinct `columns`, in one pass.

        A `rows` column, if there is one, says how many input rows each row stands for.
        """
        in_play, malformed = F.col("fate").isNull(), F.col("fate").startswith("malformed")
        origin = F.when(malformed, F.col("origin")) if "origin" in frame.columns else F.lit(None).cast(ORIGIN)
        keys = [F.when(in_play, column(name)).alias(name) for name in columns]
        weight = F.sum("rows") if "rows" in frame.columns else F.count("*")
        saved = self.scratch.save(frame.groupBy(*keys, "fate", origin.alias("origin")).agg(weight.alias("rows")))
        totals = saved.frame.groupBy("fate").agg(F.sum("rows"), F.count("*")).collect()
        by_fate = {fate: (rows, distinct) for fate, rows, distinct in totals}
        rows, distinct = by_fate.pop(None, (0, 0))
        for fate in sorted(by_fate):
            self.add(table, fate, by_fate[fate][0])
        if bad := sum(count for fate, (count, _) in by_fate.items() if fate.startswith("malformed")):
            reason = F.substring_index("fate", ": ", -1).alias("reason")
            rejected = saved.frame.where(malformed).select(F.lit(table).alias("table"), "origin.*", reason, "rows")
            self._rejected.append(rejected)
            self._check(table, rejected, bad, rows + sum(count for count, _ in by_fate.values()))
        return Sifted(saved, rows, distinct)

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
