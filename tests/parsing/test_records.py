"""Whole tables are read on an engine, by tasks that open the files and by Spark's own readers."""

import csv
import io
import random

import pandas as pd
import pytest
from pyspark.sql import functions as F

from vulnspark.errors import InputError
from vulnspark.parsing import scan
from vulnspark.parsing.files import InputFile, input_files
from vulnspark.parsing.rows import RowShape
from vulnspark.parsing.tables import find_file_sets, read_table
from vulnspark.rundir.hadoop_location import HadoopLocation
from vulnspark.rundir.location import LocalLocation
from vulnspark.sources.librariesio.dump import Dump, table_of
from vulnspark.text.layout import find_layout_by_header

SMALL_PIECE_BYTES = 257


@pytest.fixture(params=["opened by tasks", pytest.param("read by Hadoop", marks=pytest.mark.jvm)])
def small_pieces(request, ledger, monkeypatch):
    """A function from a path to a location whose files will be read in many small pieces."""
    monkeypatch.setattr(scan, "PIECE_BYTES", SMALL_PIECE_BYTES)
    if request.param == "opened by tasks":
        return LocalLocation
    if ledger.scratch.engine.name != "spark":
        pytest.skip("this needs --engine spark")
    ledger.scratch.spark.conf.set("spark.sql.files.maxPartitionBytes", str(SMALL_PIECE_BYTES))
    return lambda path: HadoopLocation.of(f"file:{path}", ledger.scratch.spark)


def read(ledger, path, watched=(), locate=LocalLocation):
    """Read a table with the columns a, b and c. Watching the column "absent" makes every row keep its line and text."""
    shape = RowShape(("a", "b", "c", "absent"), watched=watched, trim=False)
    files = [file for file in input_files(locate(path), encoding=None) if not file.is_underscored]
    file_sets = find_file_sets(files, lambda text, file: find_layout_by_header(text, lambda keys: "a" in keys))
    return read_table(ledger, "t", file_sets, shape, lambda file_set: {"a": 0, "b": 1, "c": 2})


def test_any_rows_parse_as_pythons_csv_does_wherever_the_splits_fall(ledger, tmp_path, small_pieces):
    rng = random.Random(0)
    fragments = ["x", "", ",", '"', '","', "\n", "\n\n", "\\", " ", "é速", "null", '""\n']

    def awkward_value():
        return "".join(rng.choices(fragments, k=rng.randint(0, 4)))

    written = [[str(number), awkward_value(), awkward_value()] for number in range(300)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerows([["a", "b", "c"], *written])
    (tmp_path / "t.csv").write_bytes(text.getvalue().encode())

    frame = read(ledger, tmp_path / "t.csv", watched=("absent",), locate=small_pieces)
    rows = frame.collect()
    assert len(ledger.pieces) > 15
    assert sorted([row.a, row.b or "", row.c or ""] for row in rows) == sorted(written)
    assert {row.outcome for row in rows} == {None}

    # Reject every row, to see the line that the ledger gives it.
    ledger.count_and_collapse("t", frame.withColumn("outcome", F.lit("malformed: to see each row's line")), [])
    rejected = ledger.rejected().collect()
    lines = text.getvalue().splitlines()
    assert len(rejected) == len(written)
    assert [lines[row.line - 1] for row in rejected] == [row.text.split("\n")[0] for row in rejected]


def test_parquet_json_and_gzip_in_splits_of_one_folder(ledger, tmp_path, small_pieces):
    folder = tmp_path / "a b%20"
    folder.mkdir()
    typed = pd.DataFrame({"a": range(60), "b": pd.Timestamp("2020-01-02 03:04:05"), "c": [0.5, 2.0, None] * 20})
    as_text = typed.assign(b=typed["b"].astype(str), c=typed["c"].map({0.5: "0.5", 2: "2"}))
    typed[:40].to_parquet(folder / "t.parquet", row_group_size=10)
    as_text[40:50].to_json(folder / "t.jsonl", orient="records", lines=True)
    as_text[50:].to_csv(folder / "t.csv.gz", index=False)

    rows = sorted((int(row.a), row.b, row.c) for row in read(ledger, folder, locate=small_pieces).collect())
    assert rows == [(number, "2020-01-02 03:04:05", ["0.5", "2", None][number % 3]) for number in range(60)]


def test_malformed_rows_are_kept_with_their_line_and_reason(ledger, tmp_path):
    (tmp_path / "t.csv").write_bytes(b'a,b,c\n1,5" disk,x\n2,x\n\n3,x,y,z\na,b,c\n4,"x"y,z\n5,x,y\n')
    kept = ledger.count_and_collapse("t", read(ledger, tmp_path / "t.csv"), ["b"])
    assert sorted(row.b for row in kept.frame.collect()) == ['5" disk', "x"]
    assert sorted((row.line, row.text, row.reason) for row in ledger.rejected().collect()) == [
        (3, "2,x", "not 3 fields"),
        (5, "3,x,y,z", "not 3 fields"),
        (7, '4,"x"y,z', "a misplaced quote"),
    ]
    assert ledger.dropped()["t_filtered_empty_row"] == 1
    assert ledger.dropped()["t_filtered_repeated_header"] == 1

    ledger.max_malformed = 40
    with pytest.raises(InputError, match=r"t.csv, line 3: not 3 fields.* 3 of 7 rows.*--max-malformed"):
        ledger.count_and_collapse("t", read(ledger, tmp_path / "t.csv"), ["b"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ('1,x,y\n2,"open,y\n3,x,y\n', "line 3: a quote opens here"),
        ('1,"open,y\n2,"whole",y\n3,"two\nlines",y\n', "line 2: a quote opens here"),
        ("1,x,y\n2," + "x" * (1 << 20) + ",y\n", "line 3: a row is over the limit of 1,048,576 bytes"),
    ],
    ids=["at the end", "before another quote", "too long"],
)
def test_an_unclosed_quote_or_a_huge_row_is_named(ledger, tmp_path, rows, message):
    (tmp_path / "t.csv").write_text("a,b,c\n" + rows)
    with pytest.raises(InputError, match=message):
        read(ledger, tmp_path / "t.csv")


def test_a_file_that_the_tasks_cannot_see_is_named(ledger, tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text("a,b,c\n")
    plan_tasks = scan._read_in_tasks

    def plan_tasks_and_delete_the_file(*arguments):
        frame = plan_tasks(*arguments)
        (tmp_path / "t.csv").unlink()
        return frame

    monkeypatch.setattr(scan, "_read_in_tasks", plan_tasks_and_delete_the_file)
    with pytest.raises(InputError, match=r"tasks cannot see .*t\.csv"):
        read(ledger, tmp_path / "t.csv")


def as_written(value):
    """Return a parsed value of the dump as its CSV file spells it."""
    if value is None:
        return ""
    return f"{value:.0f}" if isinstance(value, float) else str(value)


def test_the_real_rows_parse_field_for_field(ledger, real_data):
    paths = sorted((real_data / "librariesio-rows").glob("*.csv"))
    assert paths
    for path in paths:
        with path.open(newline="", encoding="utf-8") as file:
            header, *expected = csv.reader(file)
        for row in expected:
            if len(row) > len(header):  # the dump has a field for which its header has no name
                del row[header.index("Repository SourceRank") + 1]

        table = table_of(path.name)
        dump = Dump("rows", {table: [InputFile(LocalLocation(path), path.name)]}, None)
        rows = dump.read(ledger, table, {f"c{position}": name for position, name in enumerate(header)}).collect()
        assert {row.outcome for row in rows} == {None}
        assert sorted([as_written(value) for value in row[: len(header)]] for row in rows) == sorted(expected)


def test_cp1252_anywhere_in_a_file_is_read_with_a_warning(ledger, tmp_path, small_pieces):
    (tmp_path / "t.csv").write_bytes(b"a,b,c\n" + b"1,x,y\n" * 200 + '2,"café\nlatte",€\n'.encode("cp1252") * 50)
    rows = read(ledger, tmp_path / "t.csv", locate=small_pieces).collect()
    assert {(row.b, row.c) for row in rows} == {("x", "y"), ("café\nlatte", "€")}
    assert ledger.notes[0].example == "café"
