"""Turn the rows of an edge list into one edge a row, from the dependent to its dependency.

A row of the input may list many dependencies, state its edge backwards, or describe a node. `plan_conversion` looks at
a sample of the rows on the driver, and returns a `RowsToEdges`, which the tasks then apply to every batch of rows.
"""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Mask
from vulnspark.config.settings import Ingest
from vulnspark.notes.edge_lists import ListsInColumn, ReversedRows
from vulnspark.notes.note import Note
from vulnspark.parsing.cells import as_text
from vulnspark.parsing.rows import Rows, to_mask
from vulnspark.parsing.tables import ColumnPositions, FileSet
from vulnspark.sources.naming.column_naming import Naming
from vulnspark.sources.naming.inference import infer_naming

# These patterns are text, and avoid re.VERBOSE, because Arrow applies them.

# A flag that is set, such as the `TRUE` in the column `reverse` that R's crandep writes.
_TRUE = r"(?i)^\s*(?:true|t|yes|y|1)\s*$"
# A dependency kind that says that the second name depends on the first.
_REVERSE_KIND = (
    r"(?i)^\s*(?:"
    r"rev(?:erse|ersed)?(?:[\W_]|$)|reverse"  # CRAN's `Reverse imports`, or `rev_depends`
    r"|in(?:coming|bound)?\s*$"  # a direction: `in` or `incoming`
    r"|dependents?\s*$"
    r")"
    r"|(?:dependency|dep)[\W_]?of\s*$"  # SPDX's `DEPENDENCY_OF` and `DEV_DEPENDENCY_OF`
    r"|(?:required|used|imported|needed|depended[\W_]?on)[\W_]?by\s*$"  # pip's `Required-by`, or `used by`
)

_BACKWARD_VALUES = {"reverse": _TRUE, "kind": _REVERSE_KIND}
"""For each column that can mark a row as backwards, the pattern of the values that do."""


@dataclass(frozen=True)
class RowsToEdges:
    """Converts a batch of parsed rows to edges. `source` and `target` say how the two columns name nodes."""

    source: Naming
    target: Naming

    def __call__(self, rows: Rows) -> Rows:
        """Return a row for each edge, with the dependent's name in `from` and its dependency's in `to`.

        The given rows have the columns that `find_edge_columns` found. A node without an edge has an empty `to`.
        """
        if "id" in rows.columns:
            rows = _with_ids_of_node_rows(rows)
        rows = self.source.unfold(rows, "from")
        rows = self.target.unfold(rows, "to")
        source = rows.columns["from"]
        target = rows.columns["to"]

        is_backwards = _is_backwards(rows.columns, rows.size)
        if is_backwards.any():
            is_backwards &= _is_filled(target)
            source, target = pc.if_else(is_backwards, target, source), pc.if_else(is_backwards, source, target)
        if self.source.holds_lists:
            # A package whose list of dependents is empty is a node without an edge.
            has_no_dependents = ~_is_filled(source)
            source = pc.if_else(has_no_dependents, target, source)
            target = pc.if_else(has_no_dependents, None, target)
        return rows._replace(columns={"from": source, "to": target})


def plan_conversion(file_set: FileSet, positions: ColumnPositions, settings: Ingest, notes: list[Note]) -> RowsToEdges:
    """Return the conversion that suits the first rows of these files.

    `positions` is the result of `find_edge_columns`. If the rows hold lists or are backwards, `notes` gets a note.
    """
    sample = file_set.sample(positions)
    has_colon_lines = file_set.layout is not None and file_set.layout.form == "colon"

    def naming_at(end: str, other_end: str, users_name: str | None, expect_lists: bool) -> Naming:
        position = positions[end]
        assert position is not None
        column = file_set.columns[position]
        other_names = {name.strip() for name in as_text(sample[other_end]).to_pylist() if name}
        field = _requested_field(users_name, column)
        naming = infer_naming(
            f"{file_set.label}, column {column}", column, sample[end], other_names, expect_lists, field
        )
        if naming.holds_lists and not has_colon_lines:  # lines such as `a: b c` get a note of their own
            notes.append(ListsInColumn(naming.place))
        return naming

    source = naming_at("from", "to", settings.source_column, expect_lists=False)
    target = naming_at("to", "from", settings.target_column, expect_lists=has_colon_lines)
    if _is_backwards(sample, len(sample["from"])).any():
        notes.append(ReversedRows(file_set.label))
    # An id must be spelled the same at both ends.
    integer_ids = source.integer_ids or target.integer_ids
    return RowsToEdges(replace(source, integer_ids=integer_ids), replace(target, integer_ids=integer_ids))


def _requested_field(users_name: str | None, column: str) -> str | None:
    """Return `name` if the user asked for `deps.name` and the column is `deps`, or None if they asked for no field."""
    prefix = f"{column}."
    if users_name and users_name.startswith(prefix):
        return users_name.removeprefix(prefix)
    return None


def _with_ids_of_node_rows(rows: Rows) -> Rows:
    """Return the rows with `id` copied to `from` where both ends are empty.

    Neo4j's APOC export has the nodes and the relationships in one table, and those rows are its nodes.
    """
    source = as_text(rows.columns["from"])
    is_node = ~_is_filled(source) & ~_is_filled(as_text(rows.columns["to"]))
    source = pc.if_else(is_node, as_text(rows.columns["id"]), source)
    return rows._replace(columns=rows.columns | {"from": source})


def _is_filled(names: pa.Array) -> Mask:
    """Return for each name whether it is neither null nor empty."""
    return to_mask(pc.not_equal(names, ""))


def _is_backwards(columns: dict[str, pa.Array], row_count: int) -> Mask:
    """Return for each row whether its `reverse` or `kind` says that the second name depends on the first."""
    is_backwards = np.zeros(row_count, bool)
    for column, pattern in _BACKWARD_VALUES.items():
        if column in columns:
            # Such a column has few distinct values, and each is matched only once.
            values = as_text(columns[column]).dictionary_encode()
            is_backwards |= to_mask(pc.match_substring_regex(values.dictionary, pattern).take(values.indices))
    return is_backwards
