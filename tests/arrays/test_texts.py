"""Dictionary-encoded columns of text, against plain lists of strings."""

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from vulnspark.arrays import texts

CHUNKS = st.lists(st.lists(st.text("abé", max_size=2), max_size=5), min_size=1, max_size=4)


def column_of(chunks):
    return pa.chunked_array(chunks, pa.string())


@given(CHUNKS)
def test_a_column_is_the_same_after_encoding_and_decoding(chunks):
    column = column_of(chunks)
    assert texts.decoded(texts.encoded(column)).to_pylist() == column.to_pylist()


@given(CHUNKS)
def test_ordered_codes_are_the_ranks_of_the_texts(chunks):
    column = column_of(chunks)
    distinct = sorted(set(column.to_pylist()))
    ordered = texts.encoded_in_order(column)
    assert list(texts.codes_of(ordered)) == [distinct.index(text) for text in column.to_pylist()]
    assert ordered.to_pylist() == column.to_pylist()


def test_a_long_column_is_decoded_in_chunks(monkeypatch):
    monkeypatch.setattr(texts, "_ROWS_PER_CHUNK", 2)
    column = texts.decoded(texts.from_codes([1, 0, 1, 1, 0], pa.array(["a", "b"])))
    assert [chunk.to_pylist() for chunk in column.chunks] == [["b", "a"], ["b", "b"], ["a"]]
