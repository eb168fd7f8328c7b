"""Step 1 of `fit`: run every start on the chosen schedule."""

import logging
import time
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd

from vulnspark.arrays import Array
from vulnspark.arrays.labels import by_size
from vulnspark.arrays.network import Network
from vulnspark.config.settings import Common, Fit
from vulnspark.errors import InputError
from vulnspark.model.cells import Cells
from vulnspark.model.paper.starts import check_size
from vulnspark.model.paper.types import Blockmodel, TypeFit
from vulnspark.rundir.location import Location
from vulnspark.study import Study, stored
from vulnspark.tasks.fitting import Start, TypeSearch, fit_in_task
from vulnspark.text.layout import find_column

METHODS = ("leiden", "walktrap", "infomap", "label_propagation", "spectral", "random")
USUAL_TYPES = 10
TASK_EDGES = 5_000_000
MAX_RATES = 20_000_000
MAX_MEMBERSHIPS = 250_000_000  # 2 GB, and an update sends two such arrays to each task
CHECKPOINT_SECONDS = 60.0

log = logging.getLogger(__name__)


def is_distributed(settings: Fit, common: Common, edges: int) -> bool:
    return settings.schedule == "distributed" or (
        settings.schedule == "auto" and edges > min(TASK_EDGES, common.driver_edges)
    )


def plan_starts(
    settings: Fit, common: Common, nodes: int, edges: int, columns: list[str], covariates: int
) -> list[Start]:
    """Every start to run, once the settings are known to suit the graph."""
    if settings.known_types:
        find_column(settings.known_types, columns, "--known-types", "The nodes table")
        return []
    counts = settings.types or [min(USUAL_TYPES, nodes)]
    if max(counts) > nodes:
        raise InputError(f"--types {max(counts)} is more than the graph's {nodes:,} nodes. Ask for fewer types.")
    if max(counts) * nodes > MAX_MEMBERSHIPS:
        raise InputError(f"--types is limited to {MAX_MEMBERSHIPS // nodes} for {nodes:,} nodes. Ask for fewer types.")
    if max(counts) ** 2 << covariates > MAX_RATES:
        raise InputError(
            f"--types {max(counts)} with {covariates} covariates is too many link rates. Use fewer of either."
        )
    if settings.choose not in (None, *counts):
        raise InputError(f"--choose {settings.choose} is not among --types {','.join(map(str, counts))}. Add it there.")
    methods = []
    for asked in settings.init or ["leiden" if edges <= common.driver_edges else "label_propagation"]:
        method = asked.lower().replace("-", "_")
        if method not in METHODS:
            place = f"--init takes {', '.join(METHODS)} or a node column"
            method = "column:" + find_column(asked.removeprefix("column:"), columns, "a start", place)
        check_size(method, nodes, edges)
        seeded = method != "walktrap" and not method.startswith("column:")
        methods += [method] * (settings.starts if seeded else 1)
    return [Start(count, number, method) for count in counts for number, method in enumerate(methods, 1)]


def column_labels(study: Study, name: str) -> tuple[Array, pd.Series]:
    """A node column as labels by falling size, and as text. A missing value is a label too."""
    name = find_column(name, study.run.columns("nodes"), "types", "The nodes table")
    values = study.run.arrow("nodes", [name])[name].to_pandas()
    return by_size(pd.factorize(values, use_na_sentinel=False)[0]), values.astype("string")


def needs_network(starts: list[Start], common: Common, edges: int) -> bool:
    """Whether some start is worked out on a graph held in one process."""
    return any(s.method in METHODS and s.method != "random" and not _on_graphframes(s, common, edges) for s in starts)


def search_types(study: Study, starts: list[Start], network: Network | None, cells: Cells, key: str) -> list[TypeFit]:
    settings, common, edges = study.settings.fit, study.settings.common, study.run.record("edges").rows
    distributed, size = is_distributed(settings, common, edges), 8.0 * cells.size * max(start.types for start in starts)
    if distributed:
        study.cluster.check_collect("A type update", size)
    labels = {
        m: column_labels(study, m.removeprefix("column:"))[0] for m in {s.method for s in starts} if m not in METHODS
    }
    if any(_on_graphframes(start, common, edges) for start in starts):
        from vulnspark.cluster.frames import propagated_labels

        labels["label_propagation"] = by_size(propagated_labels(study.scratch, cells.size, study.spark_table("edges")))
    if settings.starts == 1 and study.run.require("ingest").facts.get("communities") == "leiden":
        labels["leiden"] = stored.communities_of(study.run)  # a large graph's are Leiden's, and take minutes
    search = TypeSearch(network, cells, labels, settings.update, settings.iterations, settings.tolerance, study.seed)
    if not distributed:
        return study.cluster.map("fit: types", fit_in_task, search, starts, 4.0 * cells.size * len(starts))

    from vulnspark.cluster.shards import DistributedEdges

    with closing(
        DistributedEdges(study.cluster, study.scratch, study.spark_table("edges"), edges, cells.patterns)
    ) as shards:
        folder = study.run.root / "checkpoints/fit"
        return [
            _resumable(study, Blockmodel(shards, cells), search, s, folder / f"{key}-{s.types}-{s.number}.npz")
            for s in starts
        ]


def _on_graphframes(start: Start, common: Common, edges: int) -> bool:
    return start.method == "label_propagation" and (common.graphframes == "always" or edges > common.driver_edges)


def _resumable(study: Study, model: Blockmodel, search: TypeSearch, start: Start, checkpoint: Location) -> TypeFit:
    """Fit one start, saving it every minute and at its end, and take up a saved one where it stopped."""
    saved, last_saved = _load(checkpoint), time.monotonic()
    if "types" in saved:
        return TypeFit(saved["types"], saved["bounds"].tolist(), bool(saved["converged"]), float(saved["icl"]))
    if saved:
        log.info(
            "fit: resuming %d types, start %d, after update %d", start.types, start.number, len(saved["bounds"]) - 1
        )

    def after_update(memberships: Array, bounds: list[float]) -> None:
        nonlocal last_saved
        study.cluster.progress(f"fit: {start.types} types, start {start.number}", len(bounds) - 1, search.iterations)
        if time.monotonic() - last_saved >= CHECKPOINT_SECONDS:
            _save(checkpoint, {"memberships": memberships, "bounds": bounds})
            last_saved = time.monotonic()

    memberships, bounds = (saved["memberships"], saved["bounds"].tolist()) if saved else (search.memberships(start), [])
    fit = model.fit(memberships, search.update, search.iterations, search.tolerance, bounds, after_update)
    _save(checkpoint, vars(fit))
    return fit


def _save(checkpoint: Location, arrays: dict) -> None:
    with checkpoint.creating() as path, path.open("wb") as file:
        np.savez(file, **arrays)


def _load(checkpoint: Location) -> dict[str, Array]:
    """Empty if there is no checkpoint, or only one that was cut short."""
    if checkpoint.status() is None:
        return {}
    try:
        with checkpoint.local_copy() as path, np.load(path) as arrays:
            return dict(arrays)
    except (zipfile.BadZipFile, EOFError, ValueError):
        return {}
