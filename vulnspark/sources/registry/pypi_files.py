"""Reads what each row of PyPI's metadata requires, and how well its file speaks for its release. This runs in a task.

The files of one release may disagree. From the best to the worst, these are believed:

1. a wheel that the target can install, in pip's order of preference;
2. a source archive, or a row that does not say which file it is about;
3. a file that the target cannot install, such as a wheel for another system;
4. a file without metadata.

A source archive that lists no requirement counts as having no metadata, since many compute theirs only when built.
"""

from typing import NamedTuple

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Mask
from vulnspark.ecosystems.python_target import PythonTarget
from vulnspark.parsing.cells import as_text
from vulnspark.parsing.rows import Rows, to_mask
from vulnspark.sources.naming.text_lists import MISSING_VALUES, parse_list

DESCRIBED_COLUMNS = ("requirements", "rank", "installable", "lacks_metadata")
"""The columns that `describe_files` adds. `requirements` has one on a line, and the lowest `rank` is the best."""

# The ranks below those of the target's wheels, which count from 0.
_UNNAMED_WHEEL, _SOURCE_ARCHIVE, _UNSPECIFIED, NOT_INSTALLABLE, _NO_METADATA = range(10_000, 10_005)

_SOURCE_SUFFIXES = (".tar.gz", ".zip", ".tar.bz2", ".tgz", ".tar.xz", ".tar", ".tbz")


class _Requirements(NamedTuple):
    """Each row's requirements, one on a line or null without metadata, and whether the row's cell is no list."""

    texts: pa.Array
    is_malformed: Mask


def describe_files(target: PythonTarget, rows: Rows) -> Rows:
    """Return the rows with `DESCRIBED_COLUMNS` added."""
    requirements = _read_requirements(rows.columns["requires_dist"])
    rank = np.full(rows.size, _UNSPECIFIED)
    if "filename" in rows.columns or "packagetype" in rows.columns:
        names, kinds = (
            as_text(rows.columns[name]).to_pylist() if name in rows.columns else [None] * rows.size
            for name in ("filename", "packagetype")
        )
        rank = np.array([file_rank(target, name, kind) for name, kind in zip(names, kinds, strict=True)], int)

    lists_nothing = to_mask(pc.equal(requirements.texts, ""))
    lacks_metadata = to_mask(requirements.texts.is_null()) | (lists_nothing & (rank == _SOURCE_ARCHIVE))
    described = {
        "requirements": requirements.texts,
        "rank": pa.array(np.where(lacks_metadata, _NO_METADATA + rank, rank)),
        "installable": pa.array(rank != NOT_INSTALLABLE),
        "lacks_metadata": pa.array(lacks_metadata),
    }
    outcomes = rows.outcomes | {"malformed: requires_dist is not a list of requirements": requirements.is_malformed}
    return rows._replace(columns=rows.columns | described, outcomes=outcomes)


def file_rank(target: PythonTarget, filename: str | None, packagetype: str | None) -> int:
    """Return the rank of a file by its name, or else by PyPI's word for its type. pip installs no egg or installer."""
    if filename and filename.endswith(".whl"):
        rank = target.wheel_rank(filename)
        return NOT_INSTALLABLE if rank is None else rank
    if packagetype:
        return {"bdist_wheel": _UNNAMED_WHEEL, "sdist": _SOURCE_ARCHIVE}.get(packagetype, NOT_INSTALLABLE)
    if filename:
        return _SOURCE_ARCHIVE if filename.lower().endswith(_SOURCE_SUFFIXES) else NOT_INSTALLABLE
    return _UNSPECIFIED


def _read_requirements(cells: pa.Array) -> _Requirements:
    """Read a column of lists, or of text that spells lists. Each distinct text is parsed once."""
    is_list = pa.types.is_list(cells.type) or pa.types.is_large_list(cells.type)
    if is_list and not pa.types.is_nested(cells.type.value_type):
        lists = cells.cast(pa.list_(pa.string()))
        if lists.flatten().null_count == 0:
            return _Requirements(pc.binary_join(lists, "\n"), np.zeros(len(cells), bool))

    encoded = as_text(cells).dictionary_encode()
    texts: list[str | None] = []
    is_malformed = []
    for cell in encoded.dictionary.to_pylist():
        try:
            texts.append(_joined_requirements(cell.strip()))
            is_malformed.append(False)
        except ValueError:
            texts.append(None)
            is_malformed.append(True)
    return _Requirements(
        pa.array(texts, pa.string()).take(encoded.indices),
        to_mask(pa.array(is_malformed, pa.bool_()).take(encoded.indices)),
    )


def _joined_requirements(cell: str) -> str | None:
    """Return the requirements in a list as JSON or Python prints it, or None for a null. Raise ValueError otherwise."""
    if not cell or cell in MISSING_VALUES:
        return None
    try:
        items = orjson.loads(cell)
    except ValueError:
        items = parse_list(cell, allow_bare_items=False)
    items = _unwrapped(items)
    if items is None and not cell.startswith("{"):
        raise ValueError(cell)
    if items is None:
        return None
    if not isinstance(items, list):
        raise ValueError(cell)
    texts = [_unwrapped(item) for item in items]
    if not all(isinstance(text, str | None) for text in texts):
        raise ValueError(cell)
    return "\n".join(str(text) for text in texts if text)


def _unwrapped(value: object) -> object:
    """Return a list or an item without the record that some writers of Parquet put around it."""
    if isinstance(value, dict) and list(value) in (["list"], ["element"], ["item"]):
        return next(iter(value.values()))
    return value
