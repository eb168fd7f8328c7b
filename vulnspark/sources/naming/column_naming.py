"""Turn the cells of a column into plain names of nodes, with a row for each item where a cell holds a list.

This code runs in tasks, on each batch of rows. A column of plain names is handled by Arrow alone. Python runs only for
lists that are written as text, and then once for each distinct cell.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import IntArray
from vulnspark.errors import InputError
from vulnspark.parsing.cells import as_text, text_of
from vulnspark.parsing.rows import Rows, to_mask
from vulnspark.sources.naming.text_lists import (
    LIST_PATTERN,
    MISSING_VALUES,
    REQUIREMENT,
    REQUIREMENT_PATTERN,
    parse_list,
)
from vulnspark.text.words import PADDING

INTEGER_AS_FLOAT_PATTERN = (
    r"-?\d+\.0+"  # pandas: 100000.0
    r"|\d(?:\.\d+)?[eE]\+\d+"  # R: 1e+05
    r"|\d\.\d+E\d+"  # Java, and so Spark: 1.0E7
)
"""Matches an integer id that was stored as a float, as happens to a column of ids with a missing value."""

# A float such as `42.0`, with few enough digits to be exact. The group is the integer.
_SHORT_WHOLE_FLOAT = r"^(-?\d{1,15})\.0+$"
# A comment that someone has typed after a name, such as ` # only for tests` or ` // pinned`.
_TRAILING_COMMENT = r"\s+(?:#|//)\s.*"

_FLOAT64_PRECISION = 53
"""The bits of precision of a 64-bit float. It holds every integer below 2^53 exactly."""


class CellNames(NamedTuple):
    """The names in some cells. A cell without any has one name, which is null."""

    names: pa.Array
    cell_of_name: IntArray | None
    """The position of the cell that each name is from, in rising order. None means one name for each cell."""


@dataclass(frozen=True)
class Naming:
    """The way in which the cells of one column name nodes. `infer_naming` works it out from a sample."""

    place: str
    """What to call the column in messages, such as "edges.csv, column target"."""

    integer_ids: bool = False
    """Whether the names are integers, so that `2`, `2.0` and `2e+00` are one name, and `NA` is none."""

    bracketed: bool = False
    """Whether the cells are lists in brackets. Then `[a]` is a list, although its item has no quotes."""

    separator: str | None = None
    """A regular expression for what stands between the items of a list without brackets, as in `a, b`."""

    field: str | None = None
    """The field of a record that holds its name. If None, the keys of a record are names, as in `{"six": ">=1"}`."""

    has_comments: bool = False
    """Whether a cell may end in a comment, as in `six # only for tests`."""

    @property
    def holds_lists(self) -> bool:
        """Whether the sample showed that a cell may have any number of names."""
        return self.bracketed or self.separator is not None

    def unfold(self, rows: Rows, column: str) -> Rows:
        """Return the rows with plain names in that column. A row with a list there is repeated for each item."""
        cells = rows.columns[column]
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        # A row that has an outcome, such as a comment, must stay one row, so that it is counted once.
        has_outcome = np.any([np.zeros(rows.size, bool), *rows.outcomes.values()], axis=0)
        if has_outcome.any():
            cells = cells.take(pa.array(np.arange(rows.size), mask=has_outcome))

        names, cell_of_name = self.names_in(cells)
        if cell_of_name is not None:
            # The lists themselves are not repeated: a copy of each for each of its items can pass Arrow's 2 GB.
            other_columns = {name: values for name, values in rows.columns.items() if name != column}
            rows = rows._replace(columns=other_columns).take(cell_of_name)
        if self.integer_ids:
            names = self._as_plain_integers(names)
        return rows._replace(columns=rows.columns | {column: names})

    def names_in(self, cells: pa.Array) -> CellNames:
        """Return the names in cells of any type, as text."""
        if pa.types.is_struct(cells.type):
            return self.names_in(pc.struct_field(cells, self.field))
        if pa.types.is_map(cells.type):
            return _names_in_maps(cells)
        if pa.types.is_nested(cells.type):
            return self._names_in_lists(cells)
        if pa.types.is_floating(cells.type):
            precision = np.finfo(cells.type.to_pandas_dtype()).nmant + 1
            self._refuse_rounded_ids(cells.cast(pa.float64()), precision)
        return self._names_in_text(as_text(cells))

    def _names_in_lists(self, lists: pa.Array) -> CellNames:
        """Return the names in Arrow lists, whose items may be records or lists themselves."""
        names, item_of_name = self.names_in(lists.flatten())
        if item_of_name is not None:
            # An item may have given several names, so the bounds of the lists are restated in names.
            item_offsets = np.cumsum([0, *pc.list_value_length(lists).fill_null(0).to_numpy()])
            name_offsets = np.searchsorted(item_of_name, item_offsets).astype(np.int32)
            lists = pa.ListArray.from_arrays(name_offsets, names)
        return _flatten(lists, _package_names(names))

    def _names_in_text(self, cells: pa.Array) -> CellNames:
        """Return the names in cells of text, which may spell lists."""
        if self.has_comments:
            cells = pc.replace_substring_regex(cells, _TRAILING_COMMENT, "")
        if not self.separator and not _may_hold_lists(cells):
            return CellNames(cells, None)
        encoded = pc.utf8_trim(cells, PADDING).dictionary_encode()
        distinct_lists = [self._names_in_cell(cell) for cell in encoded.dictionary.to_pylist()]
        lists = pa.array(distinct_lists, pa.list_(pa.string())).take(encoded.indices)
        return _flatten(lists, lists.flatten())

    def _names_in_cell(self, cell: str) -> list[str]:
        """Return the names in one cell of text. In a list, a requirement such as `six>=1` is cut to its name."""
        parsed = parse_list(cell, allow_bare_items=self.bracketed)
        if parsed is None and self.separator:
            parsed = [] if cell in MISSING_VALUES else re.split(self.separator, cell)
        if parsed is None:
            return [cell]

        # A stack copes with any depth of nesting. It gives the names from last to first.
        names = []
        stack = [parsed]
        while stack:
            value = stack.pop()
            if isinstance(value, dict):
                stack.append(value.get(self.field) if self.field else list(value))
            elif isinstance(value, list | tuple | set):
                stack.extend(value)
            elif item := (text_of(value) or "").strip(PADDING):
                requirement = REQUIREMENT.match(item)
                names.append(requirement[1] if requirement else item)
        names.reverse()
        return names

    def _as_plain_integers(self, names: pa.Array) -> pa.Array:
        """Return the names with `2.0` and `2e+00` written as `2`, and with null for a word such as `NA`."""
        if pc.all(pc.ascii_is_decimal(names)).as_py():
            return names
        names = pc.utf8_trim(names, PADDING)
        names = pc.replace_substring_regex(names, _SHORT_WHOLE_FLOAT, r"\1")
        is_float = pc.match_substring_regex(names, f"^(?:{INTEGER_AS_FLOAT_PATTERN})$")
        floats = pc.if_else(is_float, names, None).cast(pa.float64())
        self._refuse_rounded_ids(floats, _FLOAT64_PRECISION)
        is_missing = pc.is_in(names, pa.array(MISSING_VALUES))
        return pc.if_else(is_missing, None, pc.coalesce(as_text(floats), names))

    def _refuse_rounded_ids(self, ids: pa.Array, precision: int) -> None:
        """Raise an error if an id is too large to be exact in a float with that many bits of precision."""
        too_large = ids.filter(pc.greater_equal(pc.abs(ids), 2.0**precision))
        if len(too_large):
            raise InputError(
                f"{self.place}: the ids are floats past 2^{precision}, such as {too_large[0].as_py():.17g}, so their "
                "last digits are lost. pandas turns integers into floats when one value is empty: read the column as "
                "text or as Int64."
            )


def _names_in_maps(maps: pa.Array) -> CellNames:
    """Return the keys of Arrow maps, such as those from a package's name to its required version."""
    entries = maps.cast(pa.list_(pa.struct([maps.type.key_field, maps.type.item_field])))
    keys = pc.struct_field(entries.flatten(), [0])
    return _flatten(entries, _package_names(keys))


def _package_names(requirements: pa.Array) -> pa.Array:
    """Return the items of lists as text, with a requirement such as `six>=1` cut to its name."""
    return pc.replace_substring_regex(pc.utf8_trim(as_text(requirements), PADDING), REQUIREMENT_PATTERN, r"\1")


def _flatten(lists: pa.Array, names: pa.Array) -> CellNames:
    """Return the names with the list that each is in. `names` has one for each item of all the lists, in order.

    An empty or null list gives one null, so that its row is not lost.
    """
    sizes = pc.list_value_length(lists).fill_null(0).to_numpy()
    cell_of_name = np.repeat(np.arange(len(lists)), np.maximum(sizes, 1))
    is_item = sizes[cell_of_name] > 0
    item_positions = pa.array(np.cumsum(is_item) - 1, mask=~is_item)
    return CellNames(names.take(item_positions), cell_of_name)


def _may_hold_lists(cells: pa.Array) -> bool:
    """Return whether any cell looks like a list in brackets.

    A search of all the bytes at once comes first, so that a column without brackets costs no work for each row.
    """
    _validity, _offsets, characters = cells.buffers()
    if characters is None:
        return False
    all_bytes = characters.to_pybytes()
    if not any(bracket in all_bytes for bracket in b"[{("):
        return False
    return bool(to_mask(pc.match_substring_regex(pc.utf8_trim(cells, PADDING), LIST_PATTERN)).any())
