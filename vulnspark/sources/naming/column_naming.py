"""How a column's cells name nodes: as ids of any type, or in lists and records. A sample of the rows settles it."""

import ast
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.errors import InputError, suggest
from vulnspark.parsing.cells import as_text, text_of
from vulnspark.parsing.rows import Rows, mask
from vulnspark.text.layout import column_key
from vulnspark.text.words import PADDING

_NAME_KEYS = ("name", "packagename", "package", "dependency", "target", "crate", "pkg", "key", "id", "ref")
_PLURALS = ("dependencies", "deps", "requires", "requiresdist", "depends", "imports", "dependents", "targets")
_GAPS = ["NA", "NULL", "null", "NaN", "nan", "None", "<NA>", "\\N"]
_WHOLE = r"-?\d+(?:\.0+)?|\d(?:\.\d+)?[eE]\+\d+|\d\.\d+E\d+"  # as pandas, R and Java write an integer that is a float
_LIST = r"(?s)^(?:\[.*\]|\{.*\}|(?:c|list|set|character|array|Array|WrappedArray|List)?\(.*\))$"
_OUTSIDE = r"(?![^\[(]*[\])])"
_SEPARATORS = (
    rf",{_OUTSIDE}(?!\s*[<>=!~])",
    r";(?!\s*\(?(?:python_|extra\b|sys_|os_|platform_|implementation_))",
    r"\|",
    r"\n",
    rf"(?<![<>=~^\s])\s+{_OUTSIDE}(?![<>=!~(^\s])",
)
_REQUIREMENT = r"(?s)^(@?[\w./:+-]+)\s*(?:\[[\w\s,.-]*\])?\s*(?:(?:\(\s*[<>=!~^\d]|[<>=!~^;]|@ ).*)?$"


@dataclass(frozen=True)
class Naming:
    """`place` names the column in messages.

    With `numbered`, names are integers, however they are written. With `bracketed`, text in brackets is a list even
    if its items have no quotes. `separator` parts a list that has no brackets. A record's name is its `field`; with
    none, an object's keys are names. With `remarks`, a cell may end in a comment.
    """

    place: str
    numbered: bool = False
    bracketed: bool = False
    separator: str | None = None
    field: str | None = None
    remarks: bool = False

    def unfold(self, rows: Rows, name: str) -> Rows:
        """The rows with that column as text, and one row for each item of a list."""
        values = rows.columns[name]
        values = values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
        if (idle := np.any([np.zeros(rows.size, bool), *rows.outcomes.values()], axis=0)).any():
            values = values.take(pa.array(np.arange(rows.size), mask=idle))
        parents, names = self.items(values)
        rows = rows if parents is None else rows.take(parents)
        return rows._replace(columns=rows.columns | {name: self._plain(names)})

    def items(self, values: pa.Array) -> tuple[Array | None, pa.Array]:
        """The names in the cells, and the cell that each is from unless there is one to each."""
        kind = values.type
        if pa.types.is_struct(kind):
            return self.items(pc.struct_field(values, self.field))
        if pa.types.is_map(kind):
            values = values.cast(pa.list_(pa.struct([kind.key_field, kind.item_field])))
            return _flattened(values, pc.struct_field(values.flatten(), [0]))
        if pa.types.is_nested(kind):
            inner, names = self.items(values.flatten())
            if inner is not None:  # lists in lists
                ends = np.cumsum([0, *pc.list_value_length(values).fill_null(0).to_numpy()])
                values = pa.ListArray.from_arrays(np.searchsorted(inner, ends).astype(np.int32), names)
            return _flattened(values, names)
        if pa.types.is_floating(kind):
            self._check_exact(values.cast(pa.float64()), np.finfo(kind.to_pandas_dtype()).nmant + 1)
        text = as_text(values)
        text = pc.replace_substring_regex(text, r"\s+(?:#|//)\s.*", "") if self.remarks else text
        if not (self.separator or _may_hold_lists(text)):
            return None, text
        cells = pc.utf8_trim(text, PADDING).dictionary_encode()
        lists = pa.array([self._listed(cell) for cell in cells.dictionary.to_pylist()], pa.list_(pa.string()))
        return _flattened(lists := lists.take(cells.indices), lists.flatten(), tidy=False)

    def _listed(self, cell: str) -> list[str | None]:
        found = _literal(cell, self.bracketed)
        if found is None and self.separator:
            found = [] if cell in _GAPS else re.split(self.separator, cell)
        if found is None:
            return [cell]
        names, waiting = [], [found]
        while waiting:
            value = waiting.pop()
            if isinstance(value, dict):
                waiting.append(value.get(self.field) if self.field else list(value))
            elif isinstance(value, list | tuple | set):
                waiting += value
            elif item := (text_of(value) or "").strip(PADDING):
                names.append(item if not (named := re.match(_REQUIREMENT, item)) else named[1])
        return [*reversed(names)]

    def _plain(self, names: pa.Array) -> pa.Array:
        if not self.numbered or pc.all(pc.ascii_is_decimal(names)).as_py():
            return names
        names = pc.utf8_trim(names, PADDING)
        names = pc.replace_substring_regex(names, r"^(-?\d{1,15})\.0+$", r"\1")
        floats = pc.match_substring_regex(names, r"^(?:-?\d+\.0+|\d(?:\.\d+)?[eE]\+\d+|\d\.\d+E\d+)$")
        self._check_exact(numbers := pc.if_else(floats, names, None).cast(pa.float64()), 53)
        return pc.if_else(pc.is_in(names, pa.array(_GAPS)), None, pc.coalesce(as_text(numbers), names))

    def _check_exact(self, numbers: pa.Array, bits: int) -> None:
        if len(large := numbers.filter(pc.greater_equal(pc.abs(numbers), 2.0**bits))):
            raise InputError(
                f"{self.place}: the ids are floats past 2^{bits}, such as {large[0].as_py():.17g}, so their last "
                "digits are lost. One empty value makes pandas do that: read the column as text or as Int64."
            )


def _may_hold_lists(text: pa.Array) -> bool:
    """By a look at all bytes at once, which spares a clean file any work by the row."""
    data = text.buffers()[2]
    return (
        data is not None
        and any(map(data.to_pybytes().__contains__, b"[{("))
        and bool(mask(pc.match_substring_regex(pc.utf8_trim(text, PADDING), _LIST)).any())
    )


def _flattened(lists: pa.Array, items: pa.Array, tidy: bool = True) -> tuple[Array, pa.Array]:
    """An empty list gives one null. With `tidy`, a requirement such as `six>=1` is cut to its name."""
    sizes = pc.list_value_length(lists).fill_null(0).to_numpy()
    parents = np.repeat(np.arange(len(lists)), np.maximum(sizes, 1))
    filled, names = sizes[parents] > 0, as_text(items)
    names = pc.replace_substring_regex(pc.utf8_trim(names, PADDING), _REQUIREMENT, r"\1") if tidy else names
    return parents, names.take(pa.array(np.cumsum(filled) - 1, mask=~filled))


def _literal(cell: str, bare: bool) -> Any:
    """The list or record that a cell spells in JSON or as Python, R, Spark or PostgreSQL print one; else None."""
    if not re.match(_LIST, cell):
        return None
    if re.fullmatch(r"[\[{(]\s*[\]})]|\w+\(0?\)", cell):
        return []
    inside = cell[re.search(r"[\[{(]", cell).end() : -1]  # type: ignore[union-attr]
    if not bare and not re.search("""["']""", inside):
        return None
    try:
        return json.loads(cell, parse_float=str, parse_int=str)
    except (ValueError, RecursionError):
        pass
    try:
        if re.search(r"""^\{\s*['"][^'"]*['"]\s*:|^.\s*\{""", cell) and len(cell) < 100_000:
            with warnings.catch_warnings(action="ignore"):
                return ast.literal_eval(cell)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None
    items = re.finditer(r"""\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^,\s][^,]*))""", inside)
    return [item[1] or item[2] or item[3] for item in items if item[3] not in _GAPS]


def naming_of(
    place: str,
    column: str,
    values: pa.Array,
    others: Iterable[str] = (),
    listed: bool = False,
    field: str | None = None,
) -> Naming:
    """`others` are names from elsewhere in the sample. `listed` says that a cell may well hold several."""
    if pa.types.is_map(values.type):
        return Naming(place, bracketed=True)
    cells = [cell.strip(PADDING) for cell in as_text(values).drop_null().to_pylist()]
    cells = [cell for cell in cells if cell]
    filled = [cell for cell in cells if cell not in _GAPS]
    bracketed = 2 * sum(bool(re.match(_LIST, cell)) for cell in filled) > len(filled) > 0
    field = field or _field(place, column, values.type, [_literal(cell, bracketed) for cell in set(filled)])
    separator = None
    if not bracketed and not pa.types.is_nested(values.type):
        separator = _separator(set(filled), set(others), listed or column_key(column) in _PLURALS)
    remarks = any(re.search(r"\s(?:#|//)\s", cell) for cell in filled)
    found = Naming(place, False, bracketed, separator, field, remarks)
    if pa.types.is_struct(values.type) and field not in values.type.names:
        raise InputError(f"{place} has no field {field!r}. {suggest(str(field), values.type.names)}")
    names = [name for name in found.items(pa.array(filled, pa.string()))[1].to_pylist() if name]
    numbered = bool(names) and all(re.fullmatch(_WHOLE, name) for name in (*names, *(set(others) - set(_GAPS))))
    # Names such as 1.0 or 1e+05 among others are text. A column of nothing else, beside text, holds ids.
    numbered |= len(names) > 1 and all(re.fullmatch(r"\d+\.0", name) for name in names)
    return Naming(place, numbered, bracketed, separator, field, remarks)


def _field(place: str, column: str, kind: pa.DataType, literals: list[Any]) -> str | None:
    while pa.types.is_nested(kind) and not pa.types.is_struct(kind) and not pa.types.is_map(kind):
        kind = kind.value_type
    found = [item for value in literals for item in (value if isinstance(value, list) else [value])]
    records = [dict.fromkeys(kind.names, "")] if pa.types.is_struct(kind) else [r for r in found if isinstance(r, dict)]
    counts = Counter(str(key) for record in records for key in record)
    common = {column_key(key): key for key, count in counts.items() if count >= 0.9 * len(records)}
    if name := next((common[key] for key in _NAME_KEYS if key in common), None):
        return name
    asked = [isinstance(v, dict) or bool(re.match(r"[\d^~<>=*]", str(v))) for r in records for v in r.values()]
    if common and len(common) == len(counts) and not all(asked):
        raise InputError(
            f"{place} holds records with the fields {', '.join(counts)}, and none is plainly the name. Name it, as in "
            f"--target-column {column}.{next(iter(counts))}."
        )
    return None


def _separator(cells: set[str], others: set[str], listed: bool) -> str | None:
    """What parts lists: it is in no name from elsewhere, and the items that it gives come up again."""
    used = []
    for separator in _SEPARATORS:
        lists = [items for cell in cells if len(items := re.split(separator, cell)) > 1]
        if not lists or any(re.search(separator, other) for other in others):
            continue
        counts = Counter(re.sub(_REQUIREMENT, r"\1", item.strip()) for items in lists for item in set(items))
        known = sum(item in others or item in cells for item in counts)
        again = sum(count > 1 for count in counts.values()) * (separator != _SEPARATORS[-1])
        if listed or known > len(counts) / 20 or (again > 1 and again > len(counts) / 5):
            used.append(separator)
            cells = {item.strip() for cell in cells for item in re.split(separator, cell)}
            listed = False
    return "|".join(used) or (_SEPARATORS[0] if listed else None)
