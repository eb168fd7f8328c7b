"""Keep the account of every input row, so that none is dropped without being counted.

A reader gives its DataFrame of rows a column `outcome`. That is null for a row that is still in use, and otherwise
says why the row was dropped, in the form "filtered: self-loop". The word before the colon is one of `OUTCOMES`. The
reader then passes the rows to `Ledger.count_and_collapse`, which counts those that were dropped and returns the rest.
"""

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
"""The kinds of outcome, in the order in which the table `accounts` lists them."""

KEPT = "kept: "
"""The outcome of the rows that end up in the graph. It needs no reason."""

ORIGIN = ("_piece", "_line", "_text")
"""The columns that say where a row came from: its piece of a file, its line within that piece, and its text."""

_REJECTED_SCHEMA = pa.schema(
    {"table": "string", "file": "string", "line": "int64", "text": "string", "reason": "string", "rows": "int64"}
)
_MAX_QUOTED_CHARACTERS = 120


def with_empty_outcome(frame: DataFrame) -> DataFrame:
    """Return the rows with the column `outcome`, which says that none has been dropped yet."""
    return frame.withColumn("outcome", F.lit(None).cast("string"))


def outcome_by_rules(*rules: tuple[Column, str]) -> Column:
    """Return the column `outcome` once some more rules have been applied.

    Each rule is a condition and an outcome. A row that has no outcome yet gets that of the first rule that it meets.
    """
    return F.coalesce(F.col("outcome"), *(F.when(condition, F.lit(outcome)) for condition, outcome in rules))


@dataclass(frozen=True)
class KeptRows:
    """The rows that were not dropped: `distinct` different ones, which stand for `rows` rows of the input.

    `saved` also holds a summary row for each outcome of the dropped rows, with nulls in the other columns.
    """

    saved: Saved
    rows: int
    distinct: int

    @property
    def frame(self) -> DataFrame:
        """The distinct rows. Their column `rows` says how many input rows each stands for."""
        return self.saved.frame.where(F.col("outcome").isNull())


class Ledger:
    """Counts the rows of each input table by their outcome, and collects the malformed rows and the readers' notes.

    An input fails if more than `max_malformed` percent of a table's rows are malformed.

    Readers pass on the `ORIGIN` columns, by which a malformed row is located. A task knows a row's line only within
    its own piece of a file, so `pieces` lists each piece's key, its file and its first line, and `number_file` gives
    each file a number for those keys. A reader of whole files gives a column `_file` in place of `_piece`.
    """

    def __init__(self, scratch: Scratch, max_malformed: float) -> None:
        self.scratch = scratch
        self.max_malformed = max_malformed
        self.counts: dict[str, Counter[str]] = {}
        self.notes: list[Note] = []
        self.pieces: list[tuple[int, str, int]] = []
        self.number_file = itertools.count().__next__
        self._rejected: list[DataFrame] = []

    def add(self, table: str, outcome: str, rows: int) -> None:
        """Count that many more rows of a table under an outcome. Adding none still gives the outcome its line."""
        self.counts.setdefault(table, Counter())[outcome] += rows

    def note(self, note: Note) -> None:
        """Record something that the user should know about the input."""
        self.notes.append(note)

    def describe_outcomes(self, table: str) -> str:
        """Return what became of a table's rows, as a phrase for an error message."""
        return ", ".join(f"{rows:,} {outcome}" for outcome, rows in self.counts[table].items() if rows) or "no rows"

    def count_and_collapse(self, table: str, frame: DataFrame, columns: list[str]) -> KeptRows:
        """Count the rows that have an outcome, and return the distinct values of `columns` among the others.

        Both take a single pass over the rows. If they have a column `rows`, it says how many input rows each stands
        for. Raises an InputError if too many are malformed.
        """
        self.scratch.progress.step(f"ingest: going through the rows of {table}")
        saved = self.scratch.save(_grouped(frame, columns))
        totals = saved.frame.groupBy("outcome").agg(F.sum("rows").alias("rows"), F.count("*").alias("distinct"))
        kept = KeptRows(saved, rows=0, distinct=0)
        dropped: dict[str, int] = {}
        for outcome, rows, distinct in totals.collect():
            if outcome is None:
                kept = KeptRows(saved, rows, distinct)
            else:
                dropped[outcome] = rows
        for outcome in sorted(dropped):
            self.add(table, outcome, dropped[outcome])

        malformed = sum(rows for outcome, rows in dropped.items() if outcome.startswith("malformed"))
        if malformed:
            rejected = self._with_file_and_line(table, saved.frame.where(_is_malformed()))
            self._rejected.append(rejected)
            all_rows = kept.rows + sum(dropped.values())
            if 100 * malformed > self.max_malformed * all_rows:
                raise self._too_many_malformed(table, rejected, malformed, all_rows)
        return kept

    def rejected(self) -> DataFrame:
        """Return the table `rejected`: the malformed rows of all the input's tables."""
        return stacked(self._rejected or [self.scratch.upload(_REJECTED_SCHEMA.empty_table())])

    def accounts(self) -> pd.DataFrame:
        """Return the table `accounts`: for each input table, the rows that were read and then each outcome."""
        rows = []
        for table, counts in self.counts.items():
            rows.append((table, "read", "", counts.total()))
            for outcome in sorted(counts, key=lambda outcome: OUTCOMES.index(outcome.partition(":")[0])):
                kind, _, reason = outcome.partition(": ")
                rows.append((table, kind, reason, counts[outcome]))
        return pd.DataFrame(rows, columns=["table", "outcome", "reason", "rows"])

    def dropped(self) -> dict[str, int]:
        """Return each count of dropped rows, under a name such as `edges_filtered_self_loop`."""
        return {
            re.sub(r"\W+", "_", f"{table} {outcome}").strip("_").lower(): rows
            for table, counts in self.counts.items()
            for outcome, rows in counts.items()
            if not outcome.startswith("kept")
        }

    def _with_file_and_line(self, table: str, malformed: DataFrame) -> DataFrame:
        """Return malformed rows in the columns of the table `rejected`."""
        if "_file" not in malformed.columns:
            keys, files, first_lines = zip(*self.pieces, strict=True)
            pieces = pa.table({"_piece": list(keys), "_file": list(files), "_first": list(first_lines)})
            malformed = malformed.join(self.scratch.upload(pieces), "_piece", "left")
            malformed = malformed.withColumn("_line", F.col("_line") + F.col("_first"))
        return malformed.select(
            F.lit(table).alias("table"),
            F.col("_file").alias("file"),
            F.col("_line").alias("line"),
            F.col("_text").alias("text"),
            F.substring_index("outcome", ": ", -1).alias("reason"),
            "rows",
        )

    def _too_many_malformed(self, table: str, rejected: DataFrame, malformed: int, all_rows: int) -> InputError:
        """Return the error that shows the first malformed row, and says how many there are."""
        first = rejected.orderBy("file", "line", "text").first()
        assert first is not None
        place = f"{first.file}, line {first.line}" if first.line else first.file or table
        text = first.text or ""
        # Where a whole file is malformed, its text is only the reason at greater length, and is not worth quoting.
        text_repeats_reason = not first.line and first.reason.partition(" (")[0] in text[:40]
        fault = first.reason if text_repeats_reason else f"{first.reason}, in {text[:_MAX_QUOTED_CHARACTERS]!r}"
        return InputError(
            f"{place}: {fault}. In all, {malformed:,} of {all_rows:,} rows of {table} are malformed, over the limit "
            f"of {self.max_malformed:g}%. Fix them, or raise --max-malformed and read them afterwards with: "
            "vulnspark show RUN rejected"
        )


def _is_malformed() -> Column:
    return F.col("outcome").startswith("malformed")


def _grouped(frame: DataFrame, columns: list[str]) -> DataFrame:
    """Group the rows so that all are counted, and as few as possible remain.

    Rows in use are grouped by `columns`, malformed rows by their origin, and other dropped rows by outcome alone.
    """
    keys = [F.when(F.col("outcome").isNull(), column(name)).alias(name) for name in columns]
    keys.append(F.col("outcome"))
    keys += [F.when(_is_malformed(), F.col(name)).alias(name) for name in (*ORIGIN, "_file") if name in frame.columns]
    if "rows" in frame.columns:
        keyed = frame.select(*keys, "rows")
        rows = F.sum("rows")
    else:
        keyed = frame.select(*keys)
        rows = F.count("*")
    return keyed.groupBy(*(name for name in keyed.columns if name != "rows")).agg(rows.alias("rows"))
