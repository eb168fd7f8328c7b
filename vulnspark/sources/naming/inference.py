"""Work out from a sample of a column how its cells name nodes.

The same text can be one name or several: `Acme, Inc.` is a name, and `six, idna` is a list. One cell cannot settle
that, but a sample can, because in a real list the items come up again elsewhere. The result is a `Naming`, which is
then applied to every row, so that all the rows of a column are read alike.
"""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pyarrow as pa

from vulnspark.errors import InputError, suggest
from vulnspark.parsing.cells import as_text
from vulnspark.sources.naming.column_naming import INTEGER_AS_FLOAT_PATTERN, Naming
from vulnspark.sources.naming.text_lists import LOOKS_LIKE_LIST, MISSING_VALUES, REQUIREMENT, parse_list
from vulnspark.text.layout import column_key
from vulnspark.text.words import PADDING

_NAME_FIELDS = ("name", "packagename", "package", "dependency", "target", "crate", "pkg", "key", "id", "ref")
"""The fields of a record that may hold its name, as column keys, the likeliest first."""

_LIST_COLUMNS = ("dependencies", "deps", "requires", "requiresdist", "depends", "imports", "dependents", "targets")
"""The column keys that promise lists, such as PyPI's `requires_dist` and CRAN's `Depends` and `Imports`."""

_COMMON_FIELD_SHARE = 0.9
"""The share of the sampled records that must have a key for it to count as a field, and not as a package's name."""

# An integer id, however it is written: `7`, `7.0` or `7e+00`.
_INTEGER_ID = re.compile(rf"-?\d+|{INTEGER_AS_FLOAT_PATTERN}")
# An integer id as pandas writes it when the column has a missing value: `7.0`.
_PANDAS_FLOAT_ID = re.compile(r"\d+\.0")
# The start of a comment after a name: ` # ` or ` // `. The spaces tell it from `c#` and Bazel's `//lib:io`.
_COMMENT_MARK = re.compile(r"\s(?:#|//)\s")
# The start of a version or a range of them, as package.json has them: `1.2.3`, `^1.2`, `>=2` or `*`.
_VERSION_START = re.compile(r"[\d^~<>=*]")

# What may stand between the items of a list. These are text, because several may be joined into one pattern.

# Holds where no closing bracket comes before the next opening one, and so not inside `[socks,ssl]` or `(>= 1, < 2)`.
_OUTSIDE_BRACKETS = r"(?![^\[(]*[\])])"
# The comma in `a, b`, as CRAN and Debian write it, but not the one in `a>=1,<2`.
_COMMA = rf",{_OUTSIDE_BRACKETS}(?!\s*[<>=!~])"
# The semicolon in `a;b`, but not the one before a Python marker, as in `a; python_version < "3"`.
_SEMICOLON = r";(?!\s*\(?(?:python_|extra\b|sys_|os_|platform_|implementation_))"
# The bar in `a|b`.
_BAR = r"\|"
# A line break inside a quoted cell, as a spreadsheet writes it.
_NEWLINE = r"\n"
# The space in `a b`, as in a Makefile, but not those in `a >= 1` or `a (1.0)`.
_SPACE = rf"(?<![<>=~^\s])\s+{_OUTSIDE_BRACKETS}(?![<>=!~(^\s])"

_SEPARATORS = (_COMMA, _SEMICOLON, _BAR, _NEWLINE, _SPACE)
"""The separators, in the order in which they are tried."""


def infer_naming(
    place: str,
    column: str,
    sample: pa.Array,
    other_names: Collection[str] = (),
    expect_lists: bool = False,
    field: str | None = None,
) -> Naming:
    """Return how a column names nodes.

    Args:
        place: What to call the column in messages.
        column: The column's name.
        sample: Its first cells, of any type.
        other_names: The sampled cells at the other end of the edges.
        expect_lists: Whether the file's syntax suggests that a cell holds several names.
        field: The field of its records that the user has named, if any.
    """
    if pa.types.is_map(sample.type):
        return Naming(place, bracketed=True)
    cells = [cell.strip(PADDING) for cell in as_text(sample).drop_null().to_pylist()]
    cells = [cell for cell in cells if cell and cell not in MISSING_VALUES]

    bracketed = sum(bool(LOOKS_LIKE_LIST.match(cell)) for cell in cells) > len(cells) / 2
    if not field:
        field = _infer_name_field(_sampled_records(sample.type, cells, bracketed), place, column)
    if pa.types.is_struct(sample.type) and field not in sample.type.names:
        raise InputError(f"{place} has no field {field!r}. {suggest(str(field), sample.type.names)}")

    separator = None
    if not bracketed and not pa.types.is_nested(sample.type):
        expect_lists = expect_lists or column_key(column) in _LIST_COLUMNS
        separator = _infer_separator(set(cells), set(other_names), expect_lists)

    has_comments = any(map(_COMMENT_MARK.search, cells))
    naming = Naming(place, bracketed=bracketed, separator=separator, field=field, has_comments=has_comments)
    names = [name for name in naming.names_in(pa.array(cells, pa.string())).names.to_pylist() if name]
    return replace(naming, integer_ids=_are_integer_ids(names, other_names))


def _are_integer_ids(names: list[str], other_names: Collection[str]) -> bool:
    """Return whether the names are integers, some of which may be written as floats.

    Among other text, a name such as `1.0` or `1e+05` is text too. So both ends of the edges must hold only integers,
    unless this column holds nothing but pandas' floats.
    """
    if len(names) > 1 and all(map(_PANDAS_FLOAT_ID.fullmatch, names)):
        return True
    present_other_names = set(other_names).difference(MISSING_VALUES)
    return bool(names) and all(map(_INTEGER_ID.fullmatch, [*names, *present_other_names]))


def _sampled_records(cell_type: pa.DataType, cells: list[str], bracketed: bool) -> list[dict[Any, Any]]:
    """Return the records that the cells spell, alone or in lists. For an Arrow struct, return one with its fields."""
    while pa.types.is_nested(cell_type) and not pa.types.is_struct(cell_type) and not pa.types.is_map(cell_type):
        cell_type = cell_type.value_type
    if pa.types.is_struct(cell_type):
        return [dict.fromkeys(cell_type.names, "")]

    records: list[dict[Any, Any]] = []
    for cell in set(cells):
        parsed = parse_list(cell, allow_bare_items=bracketed)
        items = parsed if isinstance(parsed, list) else [parsed]
        records.extend(item for item in items if isinstance(item, dict))
    return records


def _infer_name_field(records: list[dict[Any, Any]], place: str, column: str) -> str | None:
    """Return the field that holds a record's name, or None if there are no records or their keys are the names.

    Cargo's index and deps.dev have records with fields, such as `{"name": "serde", "req": "^1"}`. In package.json the
    keys are names, as in `{"react": "^18"}`. Records that plainly have fields, of which none is a name, are an error.
    """
    key_counts = Counter(str(key) for record in records for key in record)
    fields = {column_key(key): key for key, count in key_counts.items() if count >= _COMMON_FIELD_SHARE * len(records)}
    for name_field in _NAME_FIELDS:
        if name_field in fields:
            return fields[name_field]

    all_keys_are_fields = bool(fields) and len(fields) == len(key_counts)
    values = (value for record in records for value in record.values())
    if all_keys_are_fields and not all(map(_describes_a_dependency, values)):
        raise InputError(
            f"{place} holds records with the fields {', '.join(key_counts)}, and none of them is clearly the name. "
            f"Say which it is, as in --target-column {column}.{next(iter(key_counts))}."
        )
    return None


def _describes_a_dependency(value: object) -> bool:
    """Return whether a value could stand under a dependency's name: a version, or an object from `npm ls --json`."""
    return isinstance(value, dict) or bool(_VERSION_START.match(str(value)))


def _infer_separator(cells: set[str], other_names: set[str], expect_lists: bool) -> str | None:
    """Return a regular expression for what separates the items of a cell, or None if each cell is one name.

    A separator is accepted if no name at the other end of the edges has it, and its items look like names. Where
    lists are expected, the first separator that occurs needs no such evidence, and if none does the comma is taken,
    for the rows after the sample. The search goes on among the items, since a column may mix separators.
    """
    accepted = []
    for separator in _SEPARATORS:
        pattern = re.compile(separator)
        split_cells = [pattern.split(cell) for cell in cells]
        lists = [items for items in split_cells if len(items) > 1]
        if not lists or any(map(pattern.search, other_names)):
            continue
        # Words come up again in names with spaces too, such as `Apache Commons IO` and `Apache Commons Lang`.
        trust_repeats = separator != _SPACE
        if expect_lists or _items_look_like_names(lists, cells | other_names, trust_repeats):
            accepted.append(separator)
            cells = {item.strip() for items in split_cells for item in items}
            expect_lists = False
    if accepted:
        return "|".join(accepted)
    return _COMMA if expect_lists else None


def _items_look_like_names(lists: list[list[str]], known_names: set[str], trust_repeats: bool) -> bool:
    """Return whether the items of some split cells are names of nodes, and not fragments of names.

    They are if over a twentieth of them are among `known_names`. If `trust_repeats`, it is also enough that over a
    fifth of them, and at least two, are in several lists.
    """
    item_counts = Counter(REQUIREMENT.sub(r"\1", item.strip()) for items in lists for item in set(items))
    known = sum(item in known_names for item in item_counts)
    if known > len(item_counts) / 20:
        return True
    repeated = sum(count > 1 for count in item_counts.values())
    return trust_repeats and repeated > 1 and repeated > len(item_counts) / 5
