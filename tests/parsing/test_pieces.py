"""Each parser gives the same rows wherever a file is cut into pieces. No engine is involved."""

import csv
import io
import json
import pickle
import re
from typing import NamedTuple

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
from vulnspark.parsing.rows import REPORT_COLUMN, RowShape
from vulnspark.parsing.stanzas import Stanzas
from vulnspark.rundir.location import LocalLocation
from vulnspark.text.layout import Layout

# No file has the column "absent". Watching it makes every row keep its line.
SHAPE = RowShape(("a", "b", "absent"), watched=("absent",), trim=False)


class Row(NamedTuple):
    line: int
    outcome: str | None
    a: object = None
    b: object = None


def in_tiny_blocks(blocks):
    """Cut the blocks every three bytes, so that their borders fall inside characters and line endings."""
    for block in blocks:
        for start in range(0, len(block), 3):
            yield block[start : start + 3]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """A function that does the work of the tasks and of the driver on some bytes, and returns their rows in order."""
    path = tmp_path_factory.mktemp("pieces") / "file"

    def read_rows(parser, data, piece_size=1 << 20, shape=SHAPE):
        path.write_bytes(data)
        file = InputFile(LocalLocation(path), "file")
        batches = []
        for start in range(0, max(len(data), 1), piece_size):
            piece = pieces.Piece(0, start, start + piece_size)
            blocks = pieces.blocks_of(file, piece)
            if len(data) < 999:
                blocks = in_tiny_blocks(blocks)
            batches += pieces.read_piece(parser, shape, piece, blocks)

        pickled_reports = pa.Table.from_batches(batches)[REPORT_COLUMN].drop_null().to_pylist()
        joined = pieces.join_seams(parser, shape, "file", [pickle.loads(report) for report in pickled_reports])
        return sorted(
            Row(joined.first_lines[row["_piece"]] + row["_line"], row["outcome"], row["a"], row["b"])
            for row in pa.Table.from_batches(batches + joined.batches).to_pylist()
            if row[REPORT_COLUMN] is None
        )

    return read_rows


def delimited(delimiter=","):
    """Return the parser of a table that has the columns a and b, and no header."""
    layout = Layout(delimiter, ("a", "b"), skip=0, title_rows=0, has_header=False)
    return Delimited(layout, {"a": 0, "b": 1}, lenient=False, extra_after=None)


class UnclosedQuoteError(Exception):
    pass


def literal_record(text, start, delimiter):
    """Return the fields of the record at `start`, or None if a quote is misplaced, and where the next one starts."""
    padding = "" if delimiter == " " else " *+"
    opening_quote = re.compile(f'{padding}"')
    quoted_field = re.compile(f'{padding}"((?:[^"]|"")*+)"{padding}')
    bare_field = re.compile(f"[^{delimiter}\n]*")
    fields = []
    offset = start
    while True:
        if match := quoted_field.match(text, offset):
            fields.append(match[1].replace('""', '"'))
        elif opening_quote.match(text, offset):
            raise UnclosedQuoteError
        else:
            match = bare_field.match(text, offset)
            fields.append(match[0])
        next_character = text[match.end()]
        offset = match.end() + 1
        if next_character == "\n":
            return fields, offset
        if next_character != delimiter:
            if "\n" in text[start:offset]:
                raise UnclosedQuoteError
            return None, text.index("\n", offset) + 1


def literal_rows(text, delimiter):
    """Parse the text by the grammar, written as regular expressions. Only a good row has its values."""
    rows = []
    start = 0
    while start < len(text):
        line = text.count("\n", 0, start) + 1
        fields, end = literal_record(text, start, delimiter)
        if not text[start:end].removesuffix("\n").strip(f' \t"{delimiter}'):
            rows.append(Row(line, "filtered: empty row"))
        elif fields is None:
            rows.append(Row(line, "malformed: a misplaced quote"))
        elif len(fields) != 2:
            rows.append(Row(line, "malformed: not 2 fields"))
        else:
            rows.append(Row(line, None, fields[0] or None, fields[1] or None))
        start = end
    return rows


# In UTF-8, ¢ starts with the same byte as the delimiter §.
FRAGMENTS = ['"', '"', ",", ",", "\n", "\n", "x", "é", " ", '""', '",', "¢"]


@settings(max_examples=600)
@given(
    text=st.lists(st.sampled_from(FRAGMENTS), max_size=24).map("".join),
    delimiter=st.sampled_from([",", " ", "§"]),
    line_ending=st.sampled_from(["\n", "\r\n", "\r"]),
    piece_size=st.integers(1, 12),
)
def test_any_text_gives_the_grammars_rows_or_an_error_wherever_it_is_cut(
    read, text, delimiter, line_ending, piece_size
):
    text = f"x,x\n{text}\n".replace(",", delimiter)
    data = text.replace("\n", line_ending).encode()
    try:
        expected = literal_rows(text, delimiter)
    except UnclosedQuoteError:
        with pytest.raises(InputError, match="a quote opens here"):
            read(delimited(delimiter), data, piece_size)
    else:
        rows = read(delimited(delimiter), data, piece_size)
        assert [Row(row.line, row.outcome) if row.outcome else row for row in rows] == expected


NONEMPTY_VALUES = st.text('x,"\n é', max_size=5).map(lambda text: text + "y")


@given(values=st.lists(st.tuples(NONEMPTY_VALUES, NONEMPTY_VALUES), min_size=1), piece_size=st.integers(1, 40))
def test_what_pythons_csv_writes_is_read_back(read, values, piece_size):
    text = io.StringIO()
    csv.writer(text).writerows(values)
    rows = read(delimited(), text.getvalue().rstrip().encode(), piece_size)
    assert [(row.outcome, row.a, row.b) for row in rows] == [(None, a, b) for a, b in values]


def test_a_large_piece_leaves_next_to_nothing_to_the_driver(read, monkeypatch):
    monkeypatch.setattr(pieces, "BLOCK_BYTES", 4096)
    data = b"".join(b'%d,"two\nlines"\n' % n if n % 7 else b"%d,one\n" % n for n in range(5000))
    assert [int(row.a) for row in read(delimited(), data, piece_size=20_011)] == list(range(5000))
    for offset in range(100, 130):
        next_line = data.index(b"\n", offset) + 1
        assert delimited().first_row(data[next_line:]) <= len('10,"two\nlines"\n')
    assert delimited().first_row(b"plain,rows\n" * 1001) == 0


def test_only_the_row_that_is_not_utf8_is_refused_and_a_byte_order_mark_is_dropped(read):
    assert read(delimited(), b"\xef\xbb\xbfa,\xc3\xa9\nb,\xe9\n") == [
        Row(1, None, "a", "é"),
        Row(2, "malformed: not UTF-8 (see --encoding)", "b", "\ufffd"),
    ]


def test_numbers_are_typed_and_other_values_become_null(read):
    shape = RowShape(SHAPE.names, {"a": "integer", "b": "number"}, SHAPE.watched)
    rows = read(delimited(), b"7,1e3\n +8.0 ,-.5\n1.5,x\n0x10,\n99999999999999999999,3\n", shape=shape)
    assert [(row.a, row.b) for row in rows] == [(7, 1000), (8, -0.5), (None, None), (None, None), (None, 3)]


@pytest.mark.parametrize("piece_size", [7, 999])
@pytest.mark.parametrize(
    "values", [["x", "é"], [1, 2], ["007", 1.5, True, None, "2020-01-02"]], ids=["text", "integers", "mixed"]
)
def test_json_values_stay_as_they_were_written(read, values, piece_size):
    parser = JsonLines({"a": ("k",)})
    data = "".join(json.dumps({"k": value, "other": [n]}) + "\n" for n, value in enumerate(values)).encode()
    expected = [value if isinstance(value, str | None) else json.dumps(value) for value in values]
    assert [row.a for row in read(parser, data, piece_size)] == expected

    rows = read(parser, data + b'{"k": "a"} {"k": "b"}\n\n[1]\n', piece_size)
    outcomes = [row.outcome for row in rows[len(values) :]]
    assert outcomes == ["malformed: not one JSON object", "filtered: empty row", "malformed: not one JSON object"]


@pytest.mark.parametrize("piece_size", [1, 5, 16, 999])
def test_stanzas_are_whole_wherever_they_are_cut(read, piece_size):
    data = b"\nKey: 1\nList: x,\n\ty\n \n\nkey : 2\nText: t\n List: no\n\nKey: 3\nKey: 4"
    parser = Stanzas({"a": "Key", "b": "List"}, key="Key")
    assert read(parser, data, piece_size, RowShape(SHAPE.names, watched=SHAPE.watched)) == [
        Row(2, None, "1", "x, y"),
        Row(7, None, "2", None),
        Row(11, "malformed: no empty line between two keys", "3", None),
    ]


def test_parquets_types_become_the_text_that_a_csv_would_hold():
    times = pa.array([1_577_934_240_000_000_000, 1_577_934_245_500_000_000], pa.timestamp("ns", "Asia/Tokyo"))
    assert as_text(times).to_pylist() == ["2020-01-02 03:04:00", "2020-01-02 03:04:05.5"]
    assert as_text(pa.array([2.0, 0.25, float("nan"), None])).to_pylist() == ["2", "0.25", None, None]
    assert as_text(pa.array(["a", "a"]).dictionary_encode()).to_pylist() == ["a", "a"]
