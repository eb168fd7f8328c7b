"""The search for types on graphs that are too large for one task.

The driver holds the memberships. On the distributed schedule, each update takes two jobs over shards of the edges.
Those jobs send and return a number for every node and type, which takes longer than the sums themselves. So unless
that schedule is asked for, the driver does the sums too whenever it holds the graph.

Such a search is long, so each start is saved to a checkpoint every minute and when it ends. A fit that is run again
goes on from there.
"""

import logging
import time
import zipfile
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any

import numpy as np

from vulnspark.arrays import FloatArray
from vulnspark.model.paper.shard import EdgeShard
from vulnspark.model.paper.types import Blockmodel, EdgeSums, TypeFit
from vulnspark.rundir.location import Location
from vulnspark.study import Study
from vulnspark.tasks.fitting import Start, TypeSearch

CHECKPOINT_SECONDS = 60.0
"""The least time between two checkpoints of a start that is still running."""

log = logging.getLogger(__name__)


def search_on_large_graph(study: Study, search: TypeSearch, starts: list[Start], key: str) -> list[TypeFit]:
    """Return the result of the search from each start.

    `key` identifies the computation, so that a checkpoint of other settings or of another graph is never resumed.
    """
    with _edge_sums(study, search) as edges:
        model = Blockmodel(edges, search.cells)
        fits = []
        for start in starts:
            checkpoint = study.run.root / "checkpoints/fit" / f"{key}-{start.types}-{start.number}.npz"
            fits.append(_fit_with_checkpoints(study, model, search, start, checkpoint))
        return fits


def _edge_sums(study: Study, search: TypeSearch) -> AbstractContextManager[EdgeSums]:
    """Return the graph's edges for a `with` block: on the driver, or in shards on the executors."""
    from vulnspark.cluster.shards import DistributedEdges

    if search.network is not None and study.settings.fit.schedule != "distributed":
        return nullcontext(EdgeShard.of(search.network, search.cells))
    edge_count = study.run.record("edges").rows
    edges = study.spark_table("edges")
    return closing(DistributedEdges(study.cluster, study.scratch, edges, edge_count, search.cells.patterns))


def _fit_with_checkpoints(
    study: Study, model: Blockmodel, search: TypeSearch, start: Start, checkpoint: Location
) -> TypeFit:
    """Return the result of one start, going on from its checkpoint if there is one.

    The checkpoint of a finished start holds the fields of its `TypeFit`. Any other holds memberships and bounds.
    """
    saved = _load(checkpoint)
    if "types" in saved:
        return TypeFit(saved["types"], saved["bounds"].tolist(), bool(saved["converged"]), float(saved["icl"]))
    last_save_time = time.monotonic()

    def after_update(memberships: FloatArray, bounds: list[float]) -> None:
        nonlocal last_save_time
        set_updates_done(len(bounds) - 1)
        if time.monotonic() - last_save_time >= CHECKPOINT_SECONDS:
            _save(checkpoint, {"memberships": memberships, "bounds": bounds})
            last_save_time = time.monotonic()

    if saved:
        memberships = saved["memberships"]
        bounds = saved["bounds"].tolist()
        log.info("fit: resuming %d types, start %d, after update %d", start.types, start.number, len(bounds) - 1)
    else:
        memberships = search.first_memberships(start)
        bounds = []
    label = f"fit: {start.types} types, start {start.number}"
    with study.cluster.progress.rounds(label, "update", search.iterations) as set_updates_done:
        fit = model.fit(memberships, search.update, search.iterations, search.tolerance, bounds, after_update)
    _save(checkpoint, vars(fit))
    return fit


def _save(checkpoint: Location, values: dict[str, Any]) -> None:
    """Write the values to a checkpoint, each as a NumPy array."""
    with checkpoint.creating() as path, path.open("wb") as file:
        np.savez(file, **values)


def _load(checkpoint: Location) -> dict[str, Any]:
    """Return a checkpoint's arrays by name. There are none if it does not exist, or if its writing was cut short."""
    if checkpoint.status() is None:
        return {}
    try:
        with checkpoint.local_copy() as path, np.load(path) as arrays:
            return dict(arrays)
    except (zipfile.BadZipFile, EOFError, ValueError):
        return {}
