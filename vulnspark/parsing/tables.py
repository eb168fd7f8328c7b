"""A table in CSV, TSV, JSON Lines or Parquet, in one file or many, as text columns with a fate for each row."""

import json
from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch, column, stacked
from vulnspark.errors import InputError
from vulnspark.graph.ledger import Ledger, origin_of
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.records import escaped, field_pattern, read_records
from vulnspark.text.layout import PADDING, Layout

_EMPTY = "filtered: empty row"


@dataclass(frozen=True)
class FileSet:
    """Files of one format with the same columns. Only delimited text has a layout."""

    kind: str
    columns: tuple[str, ...]
    layout: Layout | None
    files: list[InputFile]

    @property
    def label(self) -> str:
        return self.files[0].label


def find_file_sets(files: list[InputFile], layout_of: Callable[[str, str], Layout]) -> list[FileSet]:
    """Group the files that are not empty. `layout_of(text, label)` finds the header of delimited text, or raises."""
    file_sets: dict[tuple[str, tuple[str, ...], Layout | None], list[InputFile]] = {}
    for file in files:
        if file.is_parquet:
            file_sets.setdefault(("parquet", tuple(_parquet_schema(file).names), None), []).append(file)
        elif (text := file.head()).lstrip().startswith(("{", "[{", "[\n", "[\r")):
            file_sets.setdefault(("json", _json_keys(text, file.label), None), []).append(file)
        elif text.strip():
            layout = layout_of(text, file.label)
            file_sets.setdefault(("delimited", layout.columns, layout), []).append(file)
    return [FileSet(*shape, members) for shape, members in file_sets.items()]


def read_table(
    ledger: Ledger,
    table: str,
    file_sets: list[FileSet],
    choose: Callable[[FileSet], dict[str, int | None]],
    trim: bool = True,
    extra_after: Callable[[FileSet], int | None] = lambda file_set: None,
) -> DataFrame:
    """The columns that `choose` names by position, with `fate` and `origin`. Empty or absent values are null.

    A delimited row may have one unnamed field more than its header, after the position that `extra_after` gives.
    """
    frames = []
    for file_set in file_sets:
        wanted = choose(file_set)
        if file_set.layout is not None:
            frame, value = _delimited(ledger, file_set, file_set.layout, trim, extra_after(file_set))
            if file_set.layout.title_rows:
                ledger.add(table, "filtered: above the header", file_set.layout.title_rows * len(file_set.files))
        else:
            frame, value = (_parquet if file_set.kind == "parquet" else _json)(ledger, file_set)
        texts = {alias: F.lit(None).cast("string") if at is None else value(at) for alias, at in wanted.items()}
        frame = frame.select(*(text.alias(alias) for alias, text in texts.items()), "fate", "origin")
        tidy = {alias: F.btrim(alias, F.lit(PADDING)) if trim else F.col(alias) for alias in wanted}
        frames.append(frame.withColumns({alias: F.when(text != "", text) for alias, text in tidy.items()}))
    return stacked(frames)


def _delimited(
    ledger: Ledger, file_set: FileSet, layout: Layout, lenient: bool, extra_after: int | None
) -> tuple[DataFrame, Callable[[int], Column]]:
    """Lines without a quote are split directly. Spark's CSV parser would hide a row's true number of fields."""
    line, separator, width = F.col("value"), escaped(layout.delimiter), len(layout.columns)
    tokens = F.regexp_extract_all(
        F.concat(line, F.lit(layout.delimiter)), F.lit(rf"\G({field_pattern(layout.delimiter)}){separator}"), 1
    )
    fields = F.when(line.contains('"'), tokens).otherwise(F.split(line, "," if separator == r"\," else separator))
    frame = read_records(ledger, file_set.files, layout).withColumns({"fields": fields, "quoted": line.contains('"')})
    count = F.size("fields")

    def value(at: int) -> Column:
        shifted = extra_after is not None and at > extra_after
        token = F.get("fields", F.lit(at) + (count - width) if shifted else F.lit(at))
        inner = F.replace(F.regexp_extract(token, r'(?s)^ *"(.*)" *\z', 1), F.lit('""'), F.lit('"'))
        return F.when(F.col("quoted") & F.ltrim(token).startswith('"'), inner).otherwise(token)

    # ltrim stops at the first other character, where btrim would index the whole line.
    empty = F.call_function("ltrim", F.lit(PADDING + layout.delimiter + '"'), line) == ""
    fits = count.between(width, width + (extra_after is not None))
    header = F.lit(False)
    if lenient:  # as spreadsheets write them, with stray separators at the end of a row
        named = max(at for at, name in enumerate(layout.columns) if name) + 1
        overflow = F.btrim(F.concat_ws("", F.slice("fields", width + 1, 1 << 20)), F.lit(PADDING + '"'))
        fits = (count == width) | ((count >= named) & (overflow == ""))
    if layout.has_header:
        header = (
            (F.btrim(value(0), F.lit(PADDING)) == layout.columns[0]) if lenient else line.startswith(layout.columns[0])
        )
        for at in range(1, min(width, 3)):
            header &= F.btrim(value(at), F.lit(PADDING)) == layout.columns[at]
    covered = F.octet_length(F.concat_ws(layout.delimiter, "fields")) == F.octet_length(line)
    fate = (
        F.when(empty, _EMPTY)
        .when(_not_utf8(ledger.scratch), "malformed: not UTF-8 (see --encoding)")
        .when(F.col("quoted") & ~covered, "malformed: a misplaced quote")
        .when(~fits, f"malformed: not {width} fields")
        .when(header, "filtered: repeated header")
    )
    return frame.withColumn("fate", fate), value


def _not_utf8(scratch: Scratch) -> Column:
    if scratch.spark.version.startswith("3."):
        return F.expr("decode(cast(value as binary), 'UTF-8') != value")
    return F.expr("not is_valid_utf8(value)")


def _json_keys(text: str, label: str) -> tuple[str, ...]:
    keys: dict[str, None] = {}
    for line in text.splitlines():
        try:
            keys |= dict.fromkeys(json.loads(line).keys())
        except (ValueError, AttributeError):
            continue  # counted as malformed when the rows are read
    if not keys or text.lstrip().startswith("["):
        raise InputError(f"{label} is not JSON Lines. Write one object per line, as `jq -c '.[]'` does from an array.")
    return tuple(keys)


def _json(ledger: Ledger, file_set: FileSet) -> tuple[DataFrame, Callable[[int], Column]]:
    line = F.btrim("value", F.lit(PADDING))
    frame = read_records(ledger, file_set.files, None).withColumn("object", F.from_json(line, "map<string,string>"))
    fate = (
        F.when(line == "", _EMPTY)
        .when(_not_utf8(ledger.scratch), "malformed: not UTF-8 (see --encoding)")
        .when(F.col("object").isNull() | ~line.endswith("}"), "malformed: not one JSON object")
    )
    frame = frame.withColumn("fate", fate)
    return frame, lambda at: F.element_at("object", F.lit(file_set.columns[at]))


def _parquet_schema(file: InputFile) -> pa.Schema:
    try:
        with file.location.open() as raw:
            return pq.read_schema(raw)
    except pa.ArrowException as error:
        raise InputError(f"{file.label} is truncated or damaged ({error}). Download or copy it again.") from None


def _parquet(ledger: Ledger, file_set: FileSet) -> tuple[DataFrame, Callable[[int], Column]]:
    scratch = ledger.scratch
    scratch.spark.conf.set("spark.sql.legacy.parquet.nanosAsLong", "true")  # pandas writes nanoseconds
    frame = scratch.spark.read.parquet(*(file.for_spark(scratch).pattern for file in file_set.files))
    written = _parquet_schema(file_set.files[0])

    def value(at: int) -> Column:
        values, kind = column(f"c{at}"), frame.dtypes[at][1]
        if kind == "bigint" and pa.types.is_timestamp(written.types[at]):
            values = F.timestamp_micros(F.expr(f"c{at} div 1000"))
        if kind in ("double", "float"):  # an integer column with gaps, as pandas stores it
            whole = (values == F.floor(values)) & (F.abs(values) < 2.0**53)
            return F.when(whole, values.cast("long").cast("string")).when(~F.isnan(values), values.cast("string"))
        return values.cast("string")

    numbered = frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))
    origin = origin_of(F.lit(file_set.label), F.concat_ws(",", *(F.col(c).cast("string") for c in numbered.columns)))
    return numbered.withColumns({"fate": F.lit(None).cast("string"), "origin": origin}), value
