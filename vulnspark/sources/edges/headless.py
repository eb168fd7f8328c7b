"""Guess what the rows of an edge list mean when no header names its columns.

The guesses rest on one fact about dependency graphs: a node's name comes up again, in other rows and at the other end
of an edge. A header's words, a weight or a version do not. Every function takes the first rows of a file, split into
fields.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from vulnspark.notes.edge_lists import AmbiguousHeader
from vulnspark.notes.note import Note
from vulnspark.sources.edges.columns import COMMONEST_NAME_PAIRS, PLACEHOLDER_NAME_PAIRS
from vulnspark.text.layout import column_key

SampledRows = list[list[str]]

# A decimal number, such as `7`, `-0.5`, `.5` or `1e-3`.
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")

_HEADER_WORDS = frozenset(name for name_pair in COMMONEST_NAME_PAIRS for name in name_pair)
"""Words such as `source`, which make a first row a header even if they come up again as names."""

_SEARCHED_COLUMNS = 4
"""The number of leading columns among which the two ends are looked for."""

_MAX_INDEX_DIGITS = 17
"""The most digits that a row number can have. Anything longer is an id."""

_MAX_RELATION_WORDS = 3
"""The most distinct values that a column of words such as `depends_on` can have, between two columns of ids."""

_MIN_DOWNWARD_SHARE = 0.9
"""The share of edges that must lead to a lower id for the ids to count as given in the order of the nodes' age."""


class EndColumns(NamedTuple):
    """The positions of the columns of the dependent and of its dependency. The first is always the lower."""

    source: int
    target: int


def starts_with_placeholder_header(
    rows: SampledRows, delimiter: str, label: str, warn: Callable[[Note], object]
) -> bool:
    """Return whether the first row is a header that a program made up, such as R's `V1,V2` or pandas' `0,1`.

    Above integer ids, `0,1` could be an edge as well. Where that is a real doubt, `warn` is told what was decided.
    """
    first_row, *later_rows = rows
    names = [name for name in first_row if name]
    if tuple(map(column_key, names[:2])) not in PLACEHOLDER_NAME_PAIRS or not later_rows:
        return False
    if not names[0].isdecimal():
        later_names = {name for row in later_rows for name in row}
        return later_names.isdisjoint(names[:2])

    width = len(names)
    is_numbered_as_by_pandas = names == [str(position) for position in range(width)]
    if not is_numbered_as_by_pandas:
        return False
    has_index_column = first_row[0] == "" or all(len(row) == width + 1 for row in later_rows)
    if has_index_column:
        return True
    sources = [row[-width:][0] for row in later_rows]
    if not any(map(_NUMBER.fullmatch, sources)):
        return True
    if delimiter not in (",", "\t"):  # pandas is seldom asked for any other
        return False

    edges = [
        (float(row[0]), float(row[1])) for row in later_rows if len(row) > 1 and all(map(_NUMBER.fullmatch, row[:2]))
    ]
    zero_is_a_source = any(source == 0 for source, _ in edges)
    if zero_is_a_source and edges == sorted(edges):
        return False  # `0,1` is the first edge of a sorted list
    # If newer nodes have higher ids, edges lead downward, and an edge from 0 to 1 would be out of place.
    edges_lead_downward = sum(source > target for source, target in edges) > _MIN_DOWNWARD_SHARE * len(edges)
    is_header = edges_lead_downward and not zero_is_a_source
    warn(AmbiguousHeader(label, delimiter.join(names), is_header))
    return is_header


def starts_with_header_over_row_names(rows: SampledRows) -> bool:
    """Return whether the first row is a header that leaves out the name of a column of row names, as R writes it.

    `write.csv` leaves the header's first field empty, and `write.table` makes the header a field short. Neither can be
    an edge, whatever the user has said about headers.
    """
    first_row, *later_rows = rows
    row_names = [row[0] for row in later_rows]
    if not later_rows or not all(row_names) or len(set(row_names)) < len(row_names):
        return False
    if first_row[0] == "":
        return len(first_row) > 2 and all(first_row[1:3])
    is_a_field_short = all(len(row) == len(first_row) + 1 for row in later_rows)
    names = tuple(map(column_key, first_row[:2]))
    return is_a_field_short and names in (*PLACEHOLDER_NAME_PAIRS, *COMMONEST_NAME_PAIRS)


def is_adjacency_list(rows: SampledRows) -> bool:
    """Return whether each row is a node and all its dependencies, as networkx's `write_adjlist` writes it.

    The alternative is that each row is one edge and its attributes. So the question is whether the *extra* fields,
    those after the second, are names of nodes.
    """
    rows = [[field for field in row if field] for row in rows]
    extras = [field for row in rows for field in row[2:]]
    if not extras:
        return False
    has_weights = any(_NUMBER.fullmatch(field) and not field.isdecimal() for field in extras)
    if has_weights:
        return False

    first_fields = {row[0] for row in rows}
    one_row_per_node = len(first_fields) == len(rows)
    distinct_widths = len({len(row) for row in rows})
    known_names = {field for row in rows for field in row[:2]}
    known_share = sum(field in known_names for field in extras) / len(extras)
    mostly_known = known_share > 0.5

    if all(map(str.isdecimal, extras)):
        # Integer weights, as in KONECT's files, may equal ids by chance. So the rows must vary in width too.
        return one_row_per_node and distinct_widths > 1 and (mostly_known or distinct_widths > 2)
    if distinct_widths == 1:
        # In triples such as `app depends_on web`, the third field is a name, but the second comes up nowhere else.
        second_fields = {row[1] for row in rows}
        return one_row_per_node and mostly_known and not second_fields.isdisjoint([*extras, *first_fields])
    if mostly_known:
        return True
    # Leaves may have no row of their own, so few extras need be known. But one in every row is a dependency kind.
    has_constant_extra = max(Counter(extras).values()) >= len(rows)
    return one_row_per_node and (known_share > 0 or distinct_widths > 2) and not has_constant_extra


def likely_end_columns(rows: SampledRows) -> EndColumns:
    """Return the columns that most likely hold the two ends of the edges.

    Those are the first two, with three exceptions:

        0,app,web           The first only counts the rows, as pandas' index does.
        17 depends_on 42    A word stands between two ids.
        app,1.2,web         The first two have no name in common, and the first and a later one have.
    """
    full_rows = [row[:_SEARCHED_COLUMNS] for row in rows if len(row) >= len(rows[0])]
    columns = list(zip(*full_rows, strict=False))
    if len(columns) < 3:
        return EndColumns(0, 1)
    is_numeric = [all(_NUMBER.fullmatch(field) for field in column if field) for column in columns]
    if not is_numeric[1] and not is_numeric[2] and _is_row_index(columns[0]):
        return EndColumns(1, 2)

    first_names = set(columns[0]) - {""}
    shared_with_first = [len(first_names.intersection(column)) for column in columns]
    if shared_with_first[1]:
        return EndColumns(0, 1)
    if is_numeric[0]:
        second_is_relation = not is_numeric[1] and len(set(columns[1])) <= _MAX_RELATION_WORDS
        return EndColumns(0, 2) if second_is_relation and is_numeric[2] else EndColumns(0, 1)
    candidates = [
        position for position in range(2, len(columns)) if shared_with_first[position] and not is_numeric[position]
    ]
    return EndColumns(0, max(candidates, key=lambda position: shared_with_first[position], default=1))


def first_row_is_an_edge(rows: SampledRows, ends: EndColumns, is_annotated: bool) -> bool:
    """Return whether the first row is surely an edge, and not a header of unusual names such as `who,needs`.

    It is an edge if its ends are integers, or if one of them comes up again as a node. It is one too if the lines
    carry networkx's attributes or comments (`is_annotated`), since such files have no header.
    """
    first_row, *later_rows = rows
    if not _HEADER_WORDS.isdisjoint(map(column_key, first_row)):
        return False
    first_names = _names_at(ends, first_row)
    if is_annotated or all(map(str.isdecimal, first_names)):
        return True
    # A copy of the first row proves nothing, since files that were concatenated repeat their header.
    return any(first_names & _names_at(ends, row) for row in later_rows if row != first_row)


def _names_at(ends: EndColumns, row: list[str]) -> set[str]:
    """Return the names that a row has in the two columns. A short row has fewer."""
    return {row[position] for position in ends if position < len(row)}


def _is_row_index(column: Sequence[str]) -> bool:
    """Return whether a column is integers that rise from each row to the next."""
    if not all(field.isdecimal() and len(field) <= _MAX_INDEX_DIGITS for field in column):
        return False
    return all(earlier < later for earlier, later in pairwise(map(int, column)))
