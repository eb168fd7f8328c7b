"""How a table is declared, and how its data is checked against the declaration."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING

import pyarrow as pa

if TYPE_CHECKING:
    import pandas as pd

_CHECKED_ROWS = 1000  # enough to tell a column's type, without converting millions of rows


class SchemaError(Exception):
    """A table does not match its declaration. That is a fault of vulnspark, and never of its input."""


class ColumnType(Enum):
    """What a column holds. The value is the word that the manual uses."""

    TEXT = "text"
    INTEGER = "integer"
    REAL = "real"
    COUNT = "count"  # an integer, or a real number where dependents are weighted or the count is an estimate
    BOOLEAN = "boolean"
    DATE = "date"
    TIMESTAMP = "timestamp"
    ANY = "any"  # a column of the user's


def _is_text(arrow_type: pa.DataType) -> bool:
    return bool(pa.types.is_string(arrow_type) or pa.types.is_large_string(arrow_type))


def _is_number(arrow_type: pa.DataType) -> bool:
    return bool(pa.types.is_integer(arrow_type) or pa.types.is_floating(arrow_type))


_ACCEPTS: dict[ColumnType, Callable[[pa.DataType], bool]] = {
    ColumnType.TEXT: _is_text,
    ColumnType.INTEGER: pa.types.is_integer,
    ColumnType.REAL: pa.types.is_floating,
    ColumnType.COUNT: _is_number,
    ColumnType.BOOLEAN: pa.types.is_boolean,
    ColumnType.DATE: pa.types.is_date,
    ColumnType.TIMESTAMP: pa.types.is_timestamp,
    ColumnType.ANY: lambda arrow_type: not pa.types.is_null(arrow_type),
}

# The type that a column gets when it has no values to take a type from.
_DEFAULT_ARROW_TYPE = {
    ColumnType.TEXT: pa.string(),
    ColumnType.INTEGER: pa.int64(),
    ColumnType.REAL: pa.float64(),
    ColumnType.COUNT: pa.int64(),
    ColumnType.BOOLEAN: pa.bool_(),
    ColumnType.DATE: pa.date32(),
    ColumnType.TIMESTAMP: pa.timestamp("us", "UTC"),
    ColumnType.ANY: pa.string(),
}


@dataclass(frozen=True)
class Column:
    """One column of a table. An `optional` one is there only in the cases that its description names.

    With a `pattern`, it stands for all the columns whose names match that regular expression, such as k1, k2 and k3.
    """

    name: str
    type: ColumnType
    description: str
    optional: bool = False
    pattern: str | None = None

    def matches(self, name: str) -> bool:
        """Return whether a column of that name is this one."""
        return bool(re.fullmatch(self.pattern, name, re.DOTALL)) if self.pattern else name == self.name


@dataclass(frozen=True)
class TableSchema:
    """The declaration of one table: the stage that makes it, what a row is, and its columns.

    A table that is not `public` is there for vulnspark's own use, and its columns may change. The engine writes rows
    in no fixed order, so `numbered_by` names a column to sort by on reading, and a table that is `unordered` is
    sorted by all its columns before a user sees it. `ends_named_by` is the table and column whose text replaces the
    numbers in the columns `source` and `target`.
    """

    name: str
    stage: str
    description: str
    columns: tuple[Column, ...]
    public: bool = True
    numbered_by: str | None = None
    unordered: bool = False
    ends_named_by: tuple[str, str] | None = None

    def column(self, name: str) -> Column | None:
        """Return the declaration that covers a column, or None. An exact name is preferred to a pattern."""
        matching = [column for column in self.columns if column.matches(name)]
        return min(matching, key=lambda column: column.pattern is not None, default=None)

    def check(self, schema: pa.Schema) -> None:
        """Raise SchemaError unless the columns and their types are those declared."""
        for column in self.columns:
            if not column.optional and not any(map(column.matches, schema.names)):
                raise SchemaError(f"The table {self.name} lacks its column {column.name}.")
        for field in schema:
            declared = self.column(field.name)
            if declared is None:
                raise SchemaError(f"The table {self.name} has a column {field.name} that is not declared.")
            if not _ACCEPTS[declared.type](field.type):
                raise SchemaError(
                    f"The column {field.name} of {self.name} is declared as {declared.type.value}, but holds "
                    f"{field.type}."
                )

    def with_declared_types(self, table: pa.Table) -> pa.Table:
        """Return the table with the declared type on each column that has no values, and so could have any type."""
        for position, field in enumerate(table.schema):
            declared = self.column(field.name)
            has_values = table.column(position).null_count < len(table)
            if declared and not has_values and not _ACCEPTS[declared.type](field.type):
                nulls = pa.nulls(len(table), _DEFAULT_ARROW_TYPE[declared.type])
                table = table.set_column(position, field.name, nulls)
        return table

    def from_pandas(self, frame: "pd.DataFrame") -> pa.Table:
        """Return a DataFrame as an Arrow table that has been checked against this declaration."""
        table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
        table = self.with_declared_types(table)
        self.check(table.schema)
        return table

    def checked_frame(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        """Check a DataFrame that goes to a user without being stored. An empty one is given the declared types."""
        if frame.empty:
            return self.from_pandas(frame).to_pandas()
        self.from_pandas(frame.head(_CHECKED_ROWS))
        return frame
