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
from vulnspark.text.layout import find_layout


@pytest.fixture(params=["opened by tasks", pytest.param("read by Hadoop", marks=pytest.mark.jvm)])
def small_pieces(request, ledger, monkeypatch):
    """How to find a file, such that it is read in many pieces."""
    monkeypatch.setattr(scan, "PIECE_BYTES", 257)
    if request.param == "opened by tasks":
        return LocalLocation
    if ledger.scratch.engine.name != "spark":
        pytest.skip("this needs --engine spark")
    ledger.scratch.spark.conf.set("spark.sql.files.maxPartitionBytes", "257")
    return lambda path: HadoopLocation.of(f"file:{path}", ledger.scratch.spark)


def read(ledger, path, watched=(), locate=LocalLocation):
    shape = RowShape(("a", "b", "c", "absent"), watched=watched, trim=False)
    file_sets = find_file_sets(
        input_files(locate(path), None), lambda text, _: find_layout(text, lambda keys: "a" in keys)
    )
    return read_table(ledger, "t", file_sets, shape, lambda _: {"a": 0, "b": 1, "c": 2})


def test_any_rows_parse_as_pythons_csv_does_wherever_the_splits_fall(ledger, tmp_path, small_pieces):
    rng, pieces = random.Random(0), ["x", "", ",", '"', '","', "\n", "\n\n", "\\", " ", "é速", "null", '""\n']
    rows = [[str(n), *("".join(rng.choices(pieces, k=rng.randint(0, 4))) for _ in "bc")] for n in range(300)]
    csv.writer(text := io.StringIO(), lineterminator="\r\n").writerows([["a", "b", "c"], *rows])
    (tmp_path / "t.csv").write_bytes(text.getvalue().encode())
    frame = read(ledger, tmp_path / "t.csv", ("absent",), small_pieces)
    found = frame.collect()
    assert len(ledger.pieces) > 15
    assert sorted([row.a, row.b or "", row.c or ""] for row in found) == sorted(rows)
    assert {row.outcome for row in found} == {None}
    ledger.count_and_collapse("t", frame.withColumn("outcome", F.lit("malformed: to see each row's line")), [])
    lines = text.getvalue().splitlines()
    assert sum(lines[row.line - 1] == row.text.split("\n")[0] for row in ledger.rejected().collect()) == len(rows)


def test_parquet_json_and_gzip_in_splits_of_one_folder(ledger, tmp_path, small_pieces):
    rows = pd.DataFrame({"a": range(60), "b": pd.Timestamp("2020-01-02 03:04:05"), "c": [0.5, 2.0, None] * 20})
    (folder := tmp_path / "a b%20").mkdir()
    rows[:40].to_parquet(folder / "t.parquet", row_group_size=10)
    text = rows.assign(b=rows["b"].astype(str), c=rows["c"].map({0.5: "0.5", 2: "2"}))
    text[40:50].to_json(folder / "t.jsonl", orient="records", lines=True)
    text[50:].to_csv(folder / "t.csv.gz", index=False)
    found = sorted((int(row.a), row.b, row.c) for row in read(ledger, folder, locate=small_pieces).collect())
    assert found == [(n, "2020-01-02 03:04:05", ["0.5", "2", None][n % 3]) for n in range(60)]


def test_malformed_rows_are_kept_with_their_line_and_reason(ledger, tmp_path):
    (tmp_path / "t.csv").write_bytes(b'a,b,c\n1,5" disk,x\n2,x\n\n3,x,y,z\na,b,c\n4,"x"y,z\n5,x,y\n')
    assert sorted(
        row.b for row in ledger.count_and_collapse("t", read(ledger, tmp_path / "t.csv"), ["b"]).frame.collect()
    ) == [
        '5" disk',
        "x",
    ]
    assert sorted((row.line, row.text, row.reason) for row in ledger.rejected().collect()) == [
        (3, "2,x", "not 3 fields"),
        (5, "3,x,y,z", "not 3 fields"),
        (7, '4,"x"y,z', "a misplaced quote"),
    ]
    assert ledger.dropped()["t_filtered_empty_row"] == ledger.dropped()["t_filtered_repeated_header"] == 1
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
    opened = scan._opened_by_tasks
    monkeypatch.setattr(scan, "_opened_by_tasks", lambda *given: (opened(*given), (tmp_path / "t.csv").unlink())[0])
    with pytest.raises(InputError, match=r"tasks cannot see .*t\.csv"):
        read(ledger, tmp_path / "t.csv")


def test_the_real_rows_parse_field_for_field(ledger, real_data):
    for path in sorted((real_data / "librariesio-rows").glob("*.csv")):
        with path.open(newline="", encoding="utf-8") as file:
            header, *rows = csv.reader(file)
        for row in rows:
            if len(row) > len(header):
                del row[header.index("Repository SourceRank") + 1]
        dump = Dump("rows", {table_of(path.name): [InputFile(LocalLocation(path), path.name)]}, None)
        found = dump.read(ledger, table_of(path.name), {f"c{at}": name for at, name in enumerate(header)}).collect()
        assert {row.outcome for row in found} == {None}
        shown = [
            [f"{value:.0f}" if isinstance(value, float) else str("" if value is None else value) for value in row]
            for row in found
        ]
        assert sorted(row[: len(header)] for row in shown) == sorted(rows)


def test_cp1252_anywhere_in_a_file_is_read_with_a_warning(ledger, tmp_path, small_pieces):
    (tmp_path / "t.csv").write_bytes(b"a,b,c\n" + b"1,x,y\n" * 200 + '2,"café\nlatte",€\n'.encode("cp1252") * 50)
    assert {(row.b, row.c) for row in read(ledger, tmp_path / "t.csv", (), small_pieces).collect()} == {
        ("x", "y"),
        ("café\nlatte", "€"),
    }
    assert ledger.notes[0].example == "café"
