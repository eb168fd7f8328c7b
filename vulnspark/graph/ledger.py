"""The account of every input row: kept, filtered, unresolved, duplicate or malformed."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Saved, Scratch, column, stacked
from vulnspark.errors import InputError
from vulnspark.notes.note import Note

OUTCOMES = ("read", "kept", "filtered", "unresolved", "duplicate", "malformed")
KEPT = "kept: "
ORIGIN = ("_piece", "_line", "_text")
_REJECTED = pa.schema(
    {"table": "string", "file": "string", "line": "int64", "text": "string", "reason": "string", "rows": "int64"}
)


def outcome_by_rules(*rules: tuple[Column, str]) -> Column:
    """The `outcome` column once more rules apply: a row's outcome is that of the first rule that it meets."""
    return F.coalesce(F.col("outcome"), *(F.when(condition, F.lit(outcome)) for condition, outcome in rules))


def with_empty_outcome(frame: DataFrame) -> DataFrame:
    """Rows to which no rule has applied yet."""
    return frame.withColumn("outcome", F.lit(None).cast("string"))


@dataclass(frozen=True)
class KeptRows:
    """The distinct rows that are still in play: `distinct` of them, standing for `rows` of the input."""

    saved: Saved
    rows: int
    distinct: int

    @property
    def frame(self) -> DataFrame:
        return self.saved.frame.where(F.col("outcome").isNull())


class Ledger:
    """Readers give each row an `outcome`: null while it is in play, else "outcome: reason".

    They also pass on the `ORIGIN` columns, which are kept for malformed rows. A task knows a row's line only within its
    piece of a file, so `pieces` has each piece's key, file and first line. One that reads whole files gives
    `_file` in place of `_piece`.
    """

    def __init__(self, scratch: Scratch, max_malformed: float) -> None:
        self.scratch, self.max_malformed = scratch, max_malformed
        self.counts: dict[str, Counter[str]] = {}
        self.notes: list[Note] = []
        self.pieces: list[tuple[int, str, int]] = []
        self.number_file = itertools.count().__next__
        self._rejected: list[DataFrame] = []

    def add(self, table: str, outcome: str, rows: int) -> None:
        self.counts.setdefault(table, Counter())[outcome] += rows

    def describe_outcomes(self, table: str) -> str:
        """What became of a table's rows, for a message."""
        return ", ".join(f"{rows:,} {outcome}" for outcome, rows in self.counts[table].items() if rows) or "no rows"

    def note(self, note: Note) -> None:
        """Record something that the user should know about the input."""
        self.notes.append(note)

    def count_and_collapse(self, table: str, frame: DataFrame, columns: list[str]) -> KeptRows:
        """Count the rows that have an outcome, and collapse the others to their distinct `columns`, in one pass.

        A `rows` column, if there is one, says how many input rows each row stands for.
        """
        playing, malformed = F.col("outcome").isNull(), F.col("outcome").startswith("malformed")
        origin = [F.when(malformed, F.col(name)).alias(name) for name in (*ORIGIN, "_file") if name in frame.columns]
        keys = [F.when(playing, column(name)).alias(name) for name in columns]
        weight = F.sum("rows") if "rows" in frame.columns else F.count("*")
        keyed = frame.select(*keys, "outcome", *origin, *(["rows"] if "rows" in frame.columns else []))
        saved = self.scratch.save(keyed.groupBy(*(c for c in keyed.columns if c != "rows")).agg(weight.alias("rows")))
        totals = (
            saved.frame.groupBy("outcome").agg(F.sum("rows").alias("rows"), F.count("*").alias("distinct")).collect()
        )
        by_outcome = {outcome: (rows, distinct) for outcome, rows, distinct in totals}
        rows, distinct = by_outcome.pop(None, (0, 0))
        for outcome in sorted(by_outcome):
            self.add(table, outcome, by_outcome[outcome][0])
        if bad := sum(count for outcome, (count, _) in by_outcome.items() if outcome.startswith("malformed")):
            rejected = self._located(table, saved.frame.where(malformed))
            self._rejected.append(rejected)
            self._check(table, rejected, bad, rows + sum(count for count, _ in by_outcome.values()))
        return KeptRows(saved, rows, distinct)

    def _located(self, table: str, rows: DataFrame) -> DataFrame:
        if "_file" not in rows.columns:
            pieces = pa.table(list(map(list, zip(*self.pieces, strict=True))), ["_piece", "_file", "_first"])
            rows = rows.join(self.scratch.upload(pieces), "_piece", "left")
            rows = rows.withColumn("_line", F.col("_line") + F.col("_first"))
        return rows.select(
            F.lit(table).alias("table"),
            F.col("_file").alias("file"),
            F.col("_line").alias("line"),
            F.col("_text").alias("text"),
            F.substring_index("outcome", ": ", -1).alias("reason"),
            "rows",
        )

    def _check(self, table: str, rejected: DataFrame, bad: int, read: int) -> None:
        if 100 * bad > self.max_malformed * read:
            first = rejected.orderBy("file", "line", "text").first()
            assert first is not None
            place = f"{first.file}, line {first.line}" if first.line else first.file or table
            text = first.text or ""
            fault = (
                first.reason
                if first.reason.partition(" (")[0] in text[:40] and not first.line
                else f"{first.reason}, in {text[:120]!r}"
            )
            raise InputError(
                f"{place}: {fault}. In all, {bad:,} of {read:,} rows of "
                f"{table} are malformed, over the limit of {self.max_malformed:g}%. Mend them, or raise "
                "--max-malformed and read them afterwards with: vulnspark show RUN rejected"
            )

    def rejected(self) -> DataFrame:
        return stacked(self._rejected or [self.scratch.upload(_REJECTED.empty_table())])

    def accounts(self) -> pd.DataFrame:
        """Per table, the rows read and then each outcome, in the order in which the rules applied."""
        rows: list[tuple] = []
        for table, counts in self.counts.items():
            rows.append((table, "read", "", counts.total()))
            outcomes = sorted(counts, key=lambda outcome: OUTCOMES.index(outcome.partition(":")[0]))
            rows += [(table, *outcome.split(": ", 1), counts[outcome]) for outcome in outcomes]
        return pd.DataFrame(rows, columns=["table", "outcome", "reason", "rows"])

    def dropped(self) -> dict[str, int]:
        """Each count of dropped rows under a name such as `edges_filtered_self_loop`."""
        return {
            re.sub(r"\W+", "_", f"{table} {outcome}").strip("_").lower(): rows
            for table, counts in self.counts.items()
            for outcome, rows in counts.items()
            if not outcome.startswith("kept")
        }
