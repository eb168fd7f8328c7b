"""Long columns of text with few distinct values, held as Arrow dictionary arrays.

Such a column has each distinct text once, and a four-byte *code* for each row. Sorting, filtering and repeating its
rows moves only the codes. Plain Arrow text could not even hold the result, since one array of it is limited to 2 GB.
"""

from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import IntArray

Texts: TypeAlias = pa.DictionaryArray | pa.ChunkedArray
"""A dictionary-encoded column of text. If it is in chunks, they all have the same dictionary."""

_ROWS_PER_CHUNK = 1 << 18
"""How many rows `decoded` puts in one chunk, which then stays far below 2 GB."""


def encoded(column: pa.Array | pa.ChunkedArray) -> pa.DictionaryArray:
    """Return a column of text, encoded or not, as one dictionary array."""
    chunks = pa.chunked_array([column]) if isinstance(column, pa.Array) else column
    if not pa.types.is_dictionary(chunks.type):
        chunks = chunks.dictionary_encode()
    if chunks.num_chunks == 1:
        return chunks.chunk(0)
    return chunks.unify_dictionaries().combine_chunks()


def encoded_in_order(column: pa.Array | pa.ChunkedArray) -> pa.DictionaryArray:
    """Return a column of text as one dictionary array whose codes sort as the texts do."""
    texts = encoded(column)
    order = pc.sort_indices(texts.dictionary).to_numpy()
    new_code = np.empty(len(order), np.int32)
    new_code[order] = np.arange(len(order))
    return from_codes(pa.array(new_code).take(texts.indices), texts.dictionary.take(order))


def from_codes(codes: IntArray | pa.Array, distinct_texts: pa.Array) -> pa.DictionaryArray:
    """Return the column whose row i has the text `distinct_texts[codes[i]]`."""
    return pa.DictionaryArray.from_arrays(pa.array(codes, pa.int32()), distinct_texts, safe=False)


def codes_of(column: Texts) -> IntArray:
    """Return the code of each row of a column that has no nulls."""
    return encoded(column).indices.to_numpy()


def decoded(column: Texts) -> pa.ChunkedArray:
    """Return a column as plain text, in chunks."""
    texts = encoded(column)
    starts = range(0, len(texts), _ROWS_PER_CHUNK)
    chunks = [texts.slice(start, _ROWS_PER_CHUNK).dictionary_decode() for start in starts]
    return pa.chunked_array(chunks, texts.type.value_type)
