"""Look for signs that a graph's file was not read as it was meant.

The layout of an edge list often has to be guessed. A wrong guess leaves a graph of a telltale shape, or with odd names.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import IntArray
from vulnspark.arrays.network import Network
from vulnspark.notes.misreads import (
    EdgesLookReversed,
    FloatNames,
    NoSharedNames,
    OddNames,
    PlaceholderNode,
    SourcesCountRows,
)
from vulnspark.notes.note import Note

_EXAMPLES = 3

_MANY = 50
"""With fewer edges, or a lower degree, than this, an odd shape may well be chance."""

_PLACEHOLDERS = ("na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "?", "nil", "undefined")
"""What various tools write in a cell that has no value."""


class _NameSign(NamedTuple):
    """A pattern that package names do not have, and the share of all names that may match it without a warning."""

    pattern: str
    tolerated_share: float


_NAME_SIGNS = {
    "brackets or quotes": _NameSign(r"""^[\[{('"]|[\]}'"]$""", 0.05),  # ['six'
    "separators": _NameSign(r"\w[,;|\t] ?\w|->", 0.1),  # six, attrs
    "requirements": _NameSign(r"\w ?\(?(?:[<>=~!]=|[<>^]) ?\d", 0.05),  # six>=1.0
    "garbled letters": _NameSign("[ÃÂ][\u0080-¿]|â€|\ufffd", 0),  # cafÃ©
    "remarks": _NameSign(r"\s(?:#|//)\s|\S \S+ \S+ \S+ \S+ \S", 0.1),  # six # pinned; or six words and more
}

_ANY_UNUSUAL_CHARACTER = r"[^\w./:@+-]|->"
"""Every name that has one of the signs matches this, so the others need not be searched five times."""


def example_edges(network: Network, names: pd.Series) -> list[list[str]]:
    """Return up to three edges as [dependent, dependency], by which a user can check the graph's direction.

    They lead to the most depended-on nodes, which the user is the likeliest to know.
    """
    in_degree = network.in_degree()
    examples = []
    for hub in np.argsort(-in_degree, kind="stable")[:_EXAMPLES]:
        dependents = np.sort(network.source[network.target == hub])
        if len(dependents):
            best_known = dependents[in_degree[dependents].argmax()]
            examples.append([str(names[best_known]), str(names[hub])])
    if len(examples) < _EXAMPLES:
        for edge in np.lexsort((network.target, network.source))[: 2 * _EXAMPLES]:
            example = [str(names[network.source[edge]]), str(names[network.target[edge]])]
            if example not in examples:
                examples.append(example)
    return examples[:_EXAMPLES]


def signs_of_misreading(network: Network, names: pd.Series) -> list[Note]:
    """Return a warning for each sign in the graph's shape or in its nodes' names."""
    text = pa.array(names, pa.large_string())
    out_degree = network.out_degree()
    in_degree = network.in_degree()
    warnings = [
        _wrong_columns(text, out_degree, in_degree),
        _placeholder(text, out_degree, in_degree),
        *_odd_names(text),
        _float_names(text),
    ]
    return [warning for warning in warnings if warning is not None]


def _wrong_columns(names: pa.Array, out_degree: IntArray, in_degree: IntArray) -> Note | None:
    """Return a warning if the degrees suggest that the wrong columns were taken for the source and the target."""
    sources = names.filter(out_degree > 0)
    edges = int(out_degree.sum())
    at_both_ends = int(((out_degree > 0) & (in_degree > 0)).sum())

    chains_are_rare = at_both_ends == 0 or (edges >= _MANY and at_both_ends < edges / 2)
    if edges >= 5 and out_degree.max() == 1 and chains_are_rare and _are_row_numbers(sources):
        return SourcesCountRows()
    if edges >= _MANY and at_both_ends == 0:
        return NoSharedNames(sources[0].as_py(), names.filter(in_degree > 0)[0].as_py())

    # In a real ecosystem the in-degrees have the heavier tail.
    has_dependent_hub = out_degree.max() > max(_MANY, 3 * in_degree.max())
    if edges >= 4 * _MANY and has_dependent_hub and np.sum(out_degree**2.0) > 3 * np.sum(in_degree**2.0):
        return EdgesLookReversed(names[int(out_degree.argmax())].as_py(), out_degree.max(), in_degree.max())
    return None


def _are_row_numbers(names: pa.Array) -> bool:
    """Return whether the names are whole numbers that count up from the start, with few gaps."""
    if not pc.all(pc.match_substring_regex(names, r"^\d{1,15}$")).as_py():
        return False
    numbers = names.cast(pa.int64()).to_numpy()
    return bool(numbers.min() <= 2 and numbers.max() <= 1.1 * len(numbers) + 1)


def _placeholder(names: pa.Array, out_degree: IntArray, in_degree: IntArray) -> Note | None:
    """Return a warning if over 1% of the edges lead to a name such as NULL, which depends on nothing itself."""
    is_placeholder = pc.is_in(pc.utf8_lower(names), pa.array(_PLACEHOLDERS, names.type)).to_numpy(zero_copy_only=False)
    is_popular = in_degree > max(1, out_degree.sum() / 100)
    suspects = np.flatnonzero(is_placeholder & is_popular & (out_degree == 0))
    if not len(suspects):
        return None
    return PlaceholderNode(names[int(suspects[0])].as_py(), in_degree[suspects[0]])


def _odd_names(names: pa.Array) -> list[Note]:
    unusual = names.filter(pc.match_substring_regex(names, _ANY_UNUSUAL_CHARACTER))
    warnings: list[Note] = []
    for description, sign in _NAME_SIGNS.items():
        matching = unusual.filter(pc.match_substring_regex(unusual, sign.pattern))
        if len(matching) > sign.tolerated_share * len(names):
            warnings.append(OddNames(description, len(matching), len(names), matching[0].as_py()[:80]))
    return warnings


def _float_names(names: pa.Array) -> Note | None:
    """Return a warning if over 5% of the names are another name followed by ".0"."""
    like_floats = names.filter(pc.ends_with(names, ".0"))
    twins = like_floats.filter(pc.is_in(pc.utf8_slice_codeunits(like_floats, 0, -2), names))
    return FloatNames(len(twins), twins[0].as_py()) if len(twins) > len(names) / 20 else None
