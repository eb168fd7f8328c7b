"""The node column by which each dependent counts."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.errors import InputError
from vulnspark.graph.fleet import APPLICATION, applications_of, is_fleet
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
    return read_weights(asked, run.columns("nodes"), lambda names: run.arrow("nodes", names), spelling, is_fleet(run))


def read_weights(
    asked: str, columns: list[str], read: Callable[[list[str]], pa.Table], spelling: Spelling, fleet: bool
) -> Array:
    """`read` gives some of the nodes table's `columns`, in the order of the nodes."""
    offered = [name for name in columns if name not in ("node", "name", "cell")]
    if not offered:
        raise InputError(f"The nodes have no column {asked!r} for --weights. Ingest a table of them with --nodes FILE.")
    column = find_column(asked, offered, "--weights", "The nodes table")
    table = read(list(dict.fromkeys(["name", column, *["platform"] * fleet])))
    counted = pc.equal(table["platform"], APPLICATION).to_numpy() if fleet else np.ones(len(table), bool)
    given = table[column].to_pandas()
    if given.dtype.kind in "iuf":
        weights, missing = given.to_numpy(float), given.isna().to_numpy()
    else:
        codes, distinct = pd.factorize(given.astype("string").fillna("").str.strip())
        text = pd.Series(distinct, dtype=object)
        try:
            weights = numbers(text, f"--weights {column}", **spelling).to_numpy()[codes]
        except InputError as error:
            raise InputError(f"{str(error).removesuffix('.')} to vulnspark ingest.") from None
        missing = text.str.lower().isin(MISSING).to_numpy()[codes]
    weights, missing = np.where(counted, weights, 0), missing & counted
    for faulty, fault, remedy in (
        (missing, "has no value", "Write 0 for a node that should not count"),
        (np.isnan(weights), "has {!r}, which is not a number", "Mend it"),
        (weights < 0, "has {!r}, which is negative", "A weight must be 0 or more"),
        (weights > _LARGEST, "has {!r}, which is too large", f"A weight must be at most {_LARGEST:g}"),
    ):
        if faulty.any():
            first, others = int(faulty.argmax()), int(faulty.sum()) - 1
            raise InputError(
                f"--weights {column}: the node {table['name'][first].as_py()!r} {fault.format(str(given[first]))}"
                f"{f', like {others:,} more' if others else ''}. {remedy}, and ingest again."
            )
    if not weights.any():
        raise InputError(f"--weights {column}: every node has 0, so nothing would count. Name another column.")
    return weights + 0.0  # a fresh array, and no -0
