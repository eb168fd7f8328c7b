"""The node columns by which each dependent counts, and each protection costs."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.errors import InputError
from vulnspark.graph.fleet import APPLICATION, applications_of
from vulnspark.rundir.manifest import Spelling
from vulnspark.rundir.reader import RunReader
from vulnspark.text.layout import find_column
from vulnspark.text.values import MISSING, numbers

_LARGEST = 1e100  # the squares of sums must stay finite


def weights_of(run: RunReader, asked: str | None, traced: bool = True) -> Array | None:
    """A fleet's packages have no roots, so traced counts leave them out by themselves. In others they weigh nothing."""
    if asked is None:
        return None if traced or (applications := applications_of(run)) is None else applications.astype(float)
    spelling = run.require("ingest").facts.get("spelling", {})
    return read_weights(
        asked, run.columns("nodes"), lambda names: run.arrow("nodes", names), spelling, run.kind.has_applications
    )


def read_weights(
    asked: str, columns: list[str], read: Callable[[list[str]], pa.Table], spelling: Spelling, fleet: bool
) -> Array:
    """`read` gives some of the nodes table's `columns`, in the order of the nodes."""
    counted = pc.equal(read(["platform"])["platform"], APPLICATION).to_numpy() if fleet else np.True_
    rule = (np.less, "has {!r}, which is negative", "A weight must be 0 or more")
    column, weights = _numbers(
        "--weights", asked, columns, read, spelling, counted, rule, "Write 0 for a node that should not count"
    )
    if not weights.any():
        raise InputError(f"--weights {column}: every node has 0, so nothing would count. Name another column.")
    return weights


def prices_of(run: RunReader, asked: str, needed: Array) -> Array:
    """Only the nodes that are `needed` must have one."""
    spelling, read = run.require("ingest").facts.get("spelling", {}), partial(run.arrow, "nodes")
    rule = (np.less_equal, "has {!r}, which is not above 0", "A price must be more than 0")
    return _numbers("--effort", asked, run.columns("nodes"), read, spelling, needed, rule, "Give it a price")[1]


def _numbers(
    flag: str,
    asked: str,
    columns: list[str],
    read: Callable[[list[str]], pa.Table],
    spelling: Spelling,
    needed: Array | np.bool_,
    too_low: tuple[Callable, str, str],
    if_missing: str,
) -> tuple[str, Array]:
    """The column's name and its values, which are 0 where they are not `needed`."""
    offered = [name for name in columns if name not in ("node", "name", "cell")]
    if not offered:
        raise InputError(f"The nodes have no column {asked!r} for {flag}. Ingest a table of them with --nodes FILE.")
    column = find_column(asked, offered, flag, "The nodes table")
    table = read(["name", column])
    given = table[column].to_pandas()
    if given.dtype.kind in "iuf":
        values, missing = given.to_numpy(float), given.isna().to_numpy()
    else:
        codes, distinct = pd.factorize(given.astype("string").fillna("").str.strip())
        text = pd.Series(distinct, dtype=object)
        try:
            values = numbers(text, f"{flag} {column}", **spelling).to_numpy()[codes]
        except InputError as error:
            remedy = "Pass --decimal point or --decimal comma to vulnspark ingest."
            raise InputError(error.cause, remedy=remedy) from None
        missing = text.str.lower().isin(MISSING).to_numpy()[codes]
    for faulty, fault, remedy in (
        (missing, "has no value", if_missing),
        (np.isnan(values), "has {!r}, which is not a number", "Mend it"),
        (too_low[0](values, 0), *too_low[1:]),
        (values > _LARGEST, "has {!r}, which is too large", f"It must be at most {_LARGEST:g}"),
    ):
        if (faulty := faulty & needed).any():
            first, others = int(faulty.argmax()), int(faulty.sum()) - 1
            raise InputError(
                f"{flag} {column}: the node {table['name'][first].as_py()!r} {fault.format(str(given[first]))}"
                f"{f', like {others:,} more' if others else ''}. {remedy}, and ingest again"
                f"{'; or pass it to --exclude' * (flag == '--effort')}."
            )
    return column, np.where(needed, values, 0) + 0.0  # no -0
