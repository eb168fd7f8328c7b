"""Read the node columns that --weights and --effort name: what a dependent counts for, and what protection costs."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import FloatArray, Mask
from vulnspark.errors import InputError
from vulnspark.graph.fleet import APPLICATION, applications_of
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.manifest import Spelling
from vulnspark.rundir.reader import RunReader
from vulnspark.text.layout import find_column
from vulnspark.text.numbers import parse_numbers
from vulnspark.text.values import MISSING

_MAX_VALUE = 1e100
"""The largest weight or price. Above it, the square of a sum might not be finite."""


class NodeColumns(NamedTuple):
    """A table of nodes, whether it is stored yet or not.

    `names` are its columns, and `read` returns some of them in the order of the nodes. `spelling` is what is known of
    how its text writes numbers.
    """

    names: list[str]
    read: Callable[[list[str]], pa.Table]
    spelling: Spelling

    @classmethod
    def of(cls, run: RunReader) -> "NodeColumns":
        """Return the table `nodes` of a run."""
        return cls(run.columns("nodes"), partial(run.arrow, "nodes"), run.require("ingest").facts.get("spelling", {}))


class _NumberColumn(NamedTuple):
    """A node column as numbers. `values` has NaN where `given` is missing or is not a number."""

    flag: str
    name: str
    node_names: pa.ChunkedArray
    given: pd.Series
    values: FloatArray
    is_missing: Mask


class _Fault(NamedTuple):
    """The nodes whose value is wrong in one way. In `description`, {!r} stands for the value."""

    nodes: Mask
    description: str
    remedy: str


def weights_of(run: RunReader, asked: str | None, traced: bool = True) -> FloatArray | None:
    """Return what each node counts for as a dependent, or None if each counts as one. `asked` is --weights.

    In a fleet only applications count. Traced counts see to that by themselves, since only applications have root
    parts. For other counts, the packages get a weight of 0.
    """
    if asked is not None:
        return read_weights(asked, NodeColumns.of(run), run.kind)
    applications = None if traced else applications_of(run)
    return None if applications is None else applications.astype(float)


def read_weights(asked: str, nodes: NodeColumns, kind: RunKind) -> FloatArray:
    """Return each node's value in the column `asked`, or raise an InputError that names a node whose value is unfit."""
    column = _read_column("--weights", asked, nodes)
    counts = np.ones(len(column.values), bool)
    if kind.has_applications:
        counts = pc.equal(nodes.read(["platform"])["platform"], APPLICATION).to_numpy()
    negative = _Fault(column.values < 0, "has {!r}, which is negative", "A weight must be 0 or more")
    weights = _checked_values(column, counts, negative, "Write 0 for a node that should not count")
    if not weights.any():
        raise InputError(f"--weights {column.name}: every node has 0, so nothing would count. Name another column.")
    return weights


def prices_of(run: RunReader, asked: str, needed: Mask) -> FloatArray:
    """Return what protecting each node costs, from the column `asked`. Only the `needed` nodes must have a price."""
    column = _read_column("--effort", asked, NodeColumns.of(run))
    not_positive = _Fault(column.values <= 0, "has {!r}, which is not above 0", "A price must be more than 0")
    return _checked_values(column, needed, not_positive, "Give it a price", alternative="; or pass it to --exclude")


def _read_column(flag: str, asked: str, nodes: NodeColumns) -> _NumberColumn:
    """Find the column that a flag names, and read it as numbers."""
    offered = [name for name in nodes.names if name not in ("node", "name", "cell")]
    if not offered:
        raise InputError(f"The nodes have no column {asked!r} for {flag}. Ingest a table of them with --nodes FILE.")
    name = find_column(asked, offered, flag, "The nodes table")
    table = nodes.read(["name", name])
    given = table[name].to_pandas()
    if given.dtype.kind in "iuf":
        return _NumberColumn(flag, name, table["name"], given, given.to_numpy(float), given.isna().to_numpy())

    codes, distinct = pd.factorize(given.astype("string").fillna("").str.strip())
    text = pd.Series(distinct, dtype=object)
    try:
        values = parse_numbers(text, f"{flag} {name}", **nodes.spelling).to_numpy()
    except InputError as error:
        raise InputError(error.cause, remedy="Pass --decimal point or --decimal comma to vulnspark ingest.") from None
    is_missing = text.str.lower().isin(MISSING).to_numpy()
    return _NumberColumn(flag, name, table["name"], given, values[codes], is_missing[codes])


def _checked_values(
    column: _NumberColumn, needed: Mask, too_low: _Fault, remedy_if_missing: str, alternative: str = ""
) -> FloatArray:
    """Return the values of the `needed` nodes, and 0 for the others. Raises an InputError if a needed one is unfit."""
    faults = [
        _Fault(column.is_missing, "has no value", remedy_if_missing),
        _Fault(np.isnan(column.values), "has {!r}, which is not a number", "Correct it"),
        too_low,
        _Fault(column.values > _MAX_VALUE, "has {!r}, which is too large", f"It must be at most {_MAX_VALUE:g}"),
    ]
    for fault in faults:
        faulty = np.flatnonzero(fault.nodes & needed)
        if len(faulty):
            first = int(faulty[0])
            description = fault.description.format(str(column.given[first]))
            if len(faulty) > 1:
                description += f", like {len(faulty) - 1:,} more"
            raise InputError(
                f"{column.flag} {column.name}: the node {column.node_names[first].as_py()!r} {description}. "
                f"{fault.remedy}, and ingest again{alternative}."
            )
    return np.where(needed, column.values, 0) + 0.0  # Adding 0.0 turns -0.0 into 0.0.
