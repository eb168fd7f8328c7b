"""Step 1 of fitting the paper's model: plans the starts of the search for types, and runs them.

Usually each start is one task that holds the whole graph. On a large graph, the module `large_graphs` runs the starts
one after another from the driver.
"""

import pandas as pd

from vulnspark.arrays import IntArray
from vulnspark.arrays.labels import renumber_by_size
from vulnspark.arrays.network import Network
from vulnspark.config.settings import Common, Fit
from vulnspark.errors import InputError
from vulnspark.model.cells import Cells
from vulnspark.model.paper.starts import check_size
from vulnspark.model.paper.types import TypeFit
from vulnspark.stages.fit.large_graphs import search_on_large_graph
from vulnspark.study import Study, stored
from vulnspark.tasks.fitting import Start, TypeSearch, search_from_start
from vulnspark.text.layout import find_column

METHODS = ("leiden", "walktrap", "infomap", "label_propagation", "spectral", "random")
"""The methods that `--init` accepts. It also accepts the name of a node column."""

DEFAULT_TYPES = 10
"""The number of types, unless `--types` is given."""

MAX_TASK_EDGES = 5_000_000
"""The most edges for which `--schedule auto` runs each start as one task."""

MAX_RATES = 20_000_000
"""The most link rates in a model. There is one for each pattern and each ordered pair of types."""

MAX_MEMBERSHIPS = 250_000_000
"""The largest number of nodes times types. That is 2 GB, and an update sends two such arrays to each task."""

_COLUMN_PREFIX = "column:"
"""Marks the method of a start that takes its labels from the node column whose name follows."""


def is_led_by_driver(settings: Fit, common: Common, edges: int) -> bool:
    """Return whether the driver makes each update of the types, and not a task, for a graph with so many edges."""
    if settings.schedule == "auto":
        return edges > min(MAX_TASK_EDGES, common.driver_edges)
    return settings.schedule == "distributed"


def plan_starts(
    settings: Fit, common: Common, nodes: int, edges: int, columns: list[str], covariates: int
) -> list[Start]:
    """Return every start to run, or raise an `InputError` if the settings do not suit the graph.

    There are no starts if the types are known. `columns` are the names in the table of nodes.
    """
    if settings.known_types:
        find_column(settings.known_types, columns, "--known-types", "The nodes table")  # raises if it is not there
        return []
    type_counts = settings.types or [min(DEFAULT_TYPES, nodes)]
    _check_type_counts(type_counts, settings.choose, nodes, covariates)

    default_method = "leiden" if edges <= common.driver_edges else "label_propagation"
    methods = []
    for asked in settings.init or [default_method]:
        method = _resolve_method(asked, columns)
        check_size(method, nodes, edges)
        always_gives_same_labels = method == "walktrap" or method.startswith(_COLUMN_PREFIX)
        repeats = 1 if always_gives_same_labels else settings.starts
        methods += [method] * repeats
    return [Start(count, number, method) for count in type_counts for number, method in enumerate(methods, start=1)]


def _check_type_counts(type_counts: list[int], choose: int | None, nodes: int, covariates: int) -> None:
    """Raise an `InputError` if `--types` asks for too many types, or if `--choose` is not among them."""
    most = max(type_counts)
    if most > nodes:
        raise InputError(f"--types {most} is more than the graph's {nodes:,} nodes. Ask for fewer types.")
    if most * nodes > MAX_MEMBERSHIPS:
        raise InputError(f"--types is limited to {MAX_MEMBERSHIPS // nodes} for {nodes:,} nodes. Ask for fewer types.")
    rates = most**2 * 2**covariates
    if rates > MAX_RATES:
        raise InputError(
            f"--types {most} with {covariates} covariates would need {rates:,} link probabilities, and the limit is "
            f"{MAX_RATES:,}. Use fewer types or fewer covariates."
        )
    if choose is not None and choose not in type_counts:
        listed = ",".join(str(count) for count in type_counts)
        raise InputError(f"--choose {choose} is not among --types {listed}. Add it there.")


def _resolve_method(asked: str, columns: list[str]) -> str:
    """Return one of `METHODS`, or "column:NAME", for one value of `--init` as the user spelled it."""
    method = asked.lower().replace("-", "_")
    if method in METHODS:
        return method
    choices = f"--init takes {', '.join(METHODS)} or a node column"
    return _COLUMN_PREFIX + find_column(asked.removeprefix(_COLUMN_PREFIX), columns, "a start", choices)


def column_labels(study: Study, name: str) -> tuple[IntArray, pd.Series]:
    """Return a node column twice: as labels from 0 by falling size, and as text. Missing values share a label."""
    column = find_column(name, study.run.columns("nodes"), "types", "The nodes table")
    values = study.run.arrow("nodes", [column])[column].to_pandas()
    codes, _ = pd.factorize(values, use_na_sentinel=False)
    return renumber_by_size(codes), values.astype("string")


def needs_network(starts: list[Start], common: Common, edges: int) -> bool:
    """Return whether the labels of some start can only be worked out with the whole graph in one process."""
    return any(
        start.method in METHODS and start.method != "random" and not _runs_on_graphframes(start, common, edges)
        for start in starts
    )


def search_types(study: Study, starts: list[Start], network: Network | None, cells: Cells, key: str) -> list[TypeFit]:
    """Return the result of the search from each start.

    `network` is None if the edges stay on the engine. `key` identifies this computation in the names of checkpoints.
    """
    settings = study.settings.fit
    edges = study.run.record("edges").rows
    if network is None or settings.schedule == "distributed":
        membership_bytes = 8.0 * cells.size * max(start.types for start in starts)
        study.cluster.check_collect("A type update", membership_bytes)

    labels = _labels_known_beforehand(study, starts, cells.size, edges)
    search = TypeSearch(network, cells, labels, settings.update, settings.iterations, settings.tolerance, study.seed)
    if is_led_by_driver(settings, study.settings.common, edges):
        return search_on_large_graph(study, search, starts, key)
    result_bytes = 4.0 * cells.size * len(starts)
    return study.cluster.map("fit: types", search_from_start, search, starts, result_bytes)


def _labels_known_beforehand(study: Study, starts: list[Start], nodes: int, edges: int) -> dict[str, IntArray]:
    """Return the nodes' first labels, by method, for the methods that read the run or need the engine."""
    labels = {}
    for method in {start.method for start in starts}:
        if method.startswith(_COLUMN_PREFIX):
            labels[method], _ = column_labels(study, method.removeprefix(_COLUMN_PREFIX))

    if any(_runs_on_graphframes(start, study.settings.common, edges) for start in starts):
        from vulnspark.cluster.frames import propagated_labels

        labels["label_propagation"] = renumber_by_size(
            propagated_labels(study.scratch, nodes, study.spark_table("edges"))
        )

    # On a large graph, `ingest` has already run Leiden. Several starts must differ, though.
    if study.settings.fit.starts == 1 and study.run.require("ingest").facts.get("communities") == "leiden":
        labels["leiden"] = stored.communities_of(study.run)
    return labels


def _runs_on_graphframes(start: Start, common: Common, edges: int) -> bool:
    """Return whether a start's labels are worked out on the engine, by GraphFrames."""
    return start.method == "label_propagation" and (common.graphframes == "always" or edges > common.driver_edges)
