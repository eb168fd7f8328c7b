"""The parsers by themselves, against literal ones, wherever a file is cut."""

import csv
import io
import json
import pickle
import re

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vulnspark.errors import InputError
from vulnspark.parsing import pieces
from vulnspark.parsing.cells import as_text
from vulnspark.parsing.delimited import Delimited
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.json_lines import JsonLines
from vulnspark.parsing.rows import RowShape
from vulnspark.parsing.stanzas import Stanzas
from vulnspark.rundir.location import LocalLocation
from vulnspark.text.layout import Layout

SHAPE = RowShape(("a", "b", "absent"), watched=("absent",), trim=False)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("pieces") / "file"

    def rows(parser, data, size=1 << 20, shape=SHAPE):
        """(line, outcome, a, b) for each row, or the error."""
        path.write_bytes(data)
        file, batches = InputFile(LocalLocation(path), "file"), []
        for piece in (pieces.Piece(0, at, at + size) for at in range(0, len(data) or 1, size)):
            blocks = (block[at : at + 3] for block in pieces.blocks_of(file, piece) for at in range(0, len(block), 3))
            batches += pieces.read_piece(
                parser, shape, piece, blocks if len(data) < 999 else pieces.blocks_of(file, piece)
            )
        reports = [pickle.loads(batch["_report"][0].as_py()) for batch in batches if not batch["_report"].null_count]
        seams, first = pieces.join_seams(parser, shape, "file", reports)
        found = pa.Table.from_batches(batches + seams).to_pylist()
        return sorted(
            (row["_line"] + first[row["_piece"]], row["outcome"], row["a"], row["b"])
            for row in found
            if not row["_report"]
        )

    return rows


def delimited(delimiter=",", lenient=False):
    return Delimited(Layout(delimiter, ("a", "b"), 0, 0, False), {"a": 0, "b": 1}, lenient, None)


def literal_rows(text, delimiter):
    """The grammar as a regular expression; None if a quote is left open."""
    pad = "" if delimiter == " " else " *+"
    quoted, at, rows = re.compile(f'{pad}"((?:[^"]|"")*+)"{pad}'), 0, []
    while at < len(text):
        start, fields, outcome = at, [], None
        while not fields or text[at - 1] != "\n":
            if field := quoted.match(text, at):
                fields.append(field[1].replace('""', '"'))
            elif re.compile(f'{pad}"').match(text, at):
                return None
            else:
                fields.append((field := re.compile(f"[^{delimiter}\n]*").match(text, at))[0])
            at = field.end() + 1
            if text[at - 1] not in (delimiter, "\n"):
                if "\n" in text[start:at]:
                    return None
                at, outcome = text.index("\n", at) + 1, "malformed: a misplaced quote"
        outcome = outcome or (None if len(fields) == 2 else "malformed: not 2 fields")
        outcome = outcome if text[start:at].removesuffix("\n").strip(f' \t"{delimiter}') else "filtered: empty row"
        rows.append(
            (text.count("\n", 0, start) + 1, outcome, *([value or None for value in fields] if not outcome else ()))
        )
    return rows


@settings(max_examples=600)
@given(
    st.lists(st.sampled_from(['"', '"', ",", ",", "\n", "\n", "x", "é", " ", '""', '",', "¢"]), max_size=24).map(
        "".join
    ),
    st.sampled_from([",", " ", "§"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.integers(1, 12),
)
def test_any_text_gives_the_grammars_rows_or_an_error_wherever_it_is_cut(read, text, delimiter, ending, size):
    text = f"x,x\n{text}\n".replace(",", delimiter)
    expected, data = literal_rows(text, delimiter), text.replace("\n", ending).encode()
    if expected is None:
        with pytest.raises(InputError, match="a quote opens here"):
            read(delimited(delimiter), data, size)
    else:
        assert [row[: 2 if row[1] else 4] for row in read(delimited(delimiter), data, size)] == expected


@given(
    st.lists(st.tuples(*[st.text('x,"\n é', min_size=0, max_size=5).map(lambda text: text + "y")] * 2), min_size=1),
    st.integers(1, 40),
)
def test_what_pythons_csv_writes_is_read_back(read, rows, size):
    csv.writer(text := io.StringIO()).writerows(rows)
    assert [row[1:] for row in read(delimited(), text.getvalue().rstrip().encode(), size)] == [
        (None, *row) for row in rows
    ]


def test_a_large_piece_leaves_next_to_nothing_to_the_driver(read, monkeypatch):
    monkeypatch.setattr(pieces, "BLOCK", 4096)
    data = b"".join(b'%d,"two\nlines"\n' % n if n % 7 else b"%d,one\n" % n for n in range(5000))
    assert [int(row[2]) for row in read(delimited(), data, 20_011)] == list(range(5000))
    for start in range(100, 130):
        assert delimited().first_row(data[data.index(b"\n", start) + 1 :]) <= len('10,"two\nlines"\n')
    assert delimited().first_row(b"plain,rows\n" * 1001) == 0


def test_only_the_row_that_is_not_utf8_is_refused_and_a_mark_is_no_text(read):
    assert read(delimited(), b"\xef\xbb\xbfa,\xc3\xa9\nb,\xe9\n") == [
        (1, None, "a", "é"),
        (2, "malformed: not UTF-8 (see --encoding)", "b", "\ufffd"),
    ]


def test_numbers_are_typed_and_what_is_none_is_null(read):
    shape = RowShape(SHAPE.names, {"a": "integer", "b": "number"}, SHAPE.watched)
    rows = read(delimited(), b"7,1e3\n +8.0 ,-.5\n1.5,x\n0x10,\n99999999999999999999,3\n", shape=shape)
    assert [row[2:] for row in rows] == [(7, 1000), (8, -0.5), (None, None), (None, None), (None, 3)]


@pytest.mark.parametrize("size", [7, 999])
@pytest.mark.parametrize(
    "values", [["x", "é"], [1, 2], ["007", 1.5, True, None, "2020-01-02"]], ids=["text", "integers", "mixed"]
)
def test_json_values_stay_as_they_were_written(read, values, size):
    data = "".join(json.dumps({"k": value, "other": [n]}) + "\n" for n, value in enumerate(values)).encode()
    expected = [value if isinstance(value, str | None) else json.dumps(value) for value in values]
    assert [row[2] for row in read(JsonLines({"a": ("k",)}), data, size)] == expected
    outcomes = [
        row[1] for row in read(JsonLines({"a": ("k",)}), data + b'{"k": "a"} {"k": "b"}\n\n[1]\n', size)[len(values) :]
    ]
    assert outcomes == ["malformed: not one JSON object", "filtered: empty row", "malformed: not one JSON object"]


@pytest.mark.parametrize("size", [1, 5, 16, 999])
def test_stanzas_are_whole_wherever_they_are_cut(read, size):
    data = b"\nKey: 1\nList: x,\n\ty\n \n\nkey : 2\nText: t\n List: no\n\nKey: 3\nKey: 4"
    assert read(Stanzas({"a": "Key", "b": "List"}, "Key"), data, size, RowShape(SHAPE.names, {}, SHAPE.watched)) == [
        (2, None, "1", "x, y"),
        (7, None, "2", None),
        (11, "malformed: no empty line between two keys", "3", None),
    ]


def test_parquets_types_become_the_text_that_a_csv_would_hold():
    times = pa.array([1_577_934_240_000_000_000, 1_577_934_245_500_000_000], pa.timestamp("ns", "Asia/Tokyo"))
    assert as_text(times).to_pylist() == ["2020-01-02 03:04:00", "2020-01-02 03:04:05.5"]
    assert as_text(pa.array([2.0, 0.25, float("nan"), None])).to_pylist() == ["2", "0.25", None, None]
    assert as_text(pa.array(["a", "a"]).dictionary_encode()).to_pylist() == ["a", "a"]
