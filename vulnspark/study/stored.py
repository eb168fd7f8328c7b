"""Turn a run's tables into the arrays and models that stages compute with, and the layered model back into tables."""

import numpy as np
import pandas as pd

from vulnspark.arrays import IntArray, NameArray
from vulnspark.arrays.network import Network
from vulnspark.config.settings import Drawing
from vulnspark.errors import InputError
from vulnspark.model.cells import Cells
from vulnspark.model.layered.model import LayeredModel
from vulnspark.model.paper.sampler import ChainPlan
from vulnspark.model.paper.terms import PaperModel, Term
from vulnspark.rundir.reader import RunReader
from vulnspark.sources.lists import read_coefficients
from vulnspark.study import Study
from vulnspark.tasks.draws import Model

GRAPH_TABLES = ["nodes", "edges"]
"""The tables that hold the node graph."""

MODEL_TABLES = ["types", "coefficients", "layered_nodes", "layered_groups"]
"""The tables that hold the fitted models."""

_SEARCH_BYTES_PER_EDGE = 60
"""About how much memory a process needs while it searches a graph."""


def names_of(run: RunReader) -> NameArray:
    """Return the name of each node."""
    return run.arrow("nodes", ["name"])["name"].to_numpy()


def communities_of(run: RunReader) -> IntArray:
    """Return the community of each node, numbered from 0."""
    return run.arrow("node_communities", ["community"])["community"].to_numpy() - 1


def cells_of(run: RunReader) -> Cells:
    """Return the bin of each node for each of the run's covariates."""
    covariates = tuple(run.require("ingest").facts["covariates"])
    # The column `node` gives the matrix its number of rows even when there are no covariates.
    table = run.arrow("nodes", ["node", *(f"{name}_bin" for name in covariates)])
    matrix = np.column_stack([column.to_numpy() for column in table.columns])
    return Cells(covariates, matrix[:, 1:])


def bytes_in_task(nodes: int, edges: int) -> int:
    """Return about how many bytes must be sent to a task that works on a graph of that size."""
    return 8 * edges + 40 * nodes


def network_of(study: Study, purpose: str) -> Network:
    """Return the whole node graph, to be held in this process and then in each task.

    Raises an InputError, which says that `purpose` needs the graph, if it is too large for that.
    """
    nodes = study.run.record("nodes").rows
    edges = study.run.record("edges").rows
    limit = study.settings.common.driver_edges
    if edges > limit:
        gigabytes = max(1, round(edges * _SEARCH_BYTES_PER_EDGE / 2**30))
        raise InputError(
            f"{purpose} needs the graph in one process, and its {edges:,} edges are over the limit of {limit:,}. Pass "
            f"--driver-edges {edges} and give the driver and each task about {gigabytes} GB, or ingest fewer platforms."
        )
    study.cluster.check_broadcast(purpose, bytes_in_task(nodes, edges), "Ingest fewer platforms.")
    table = study.run.arrow("edges", ["source", "target"])
    return Network.of(nodes, table["source"].to_numpy(), table["target"].to_numpy())


def fitted_models(run: RunReader) -> list[str]:
    """Return the names of the models that `fit` has fitted in this run."""
    table_by_model = {"paper": "types", "layered": "layered_nodes"}
    return [model for model, table in table_by_model.items() if table in run.tables]


def require_models(run: RunReader, models: list[str]) -> None:
    """Raise an InputError unless each of the models has been fitted."""
    for model in models:
        run.require("fit")
        if model not in fitted_models(run):
            raise InputError(f"{run.root} has no {model} model. Run vulnspark fit with --models paper,layered first.")


def given_coefficients(
    study: Study, settings: Drawing, covariates: tuple[str, ...] | None = None
) -> dict[Term, float] | None:
    """Return the coefficients in the file that --estimates names, or None without that setting.

    Their terms are checked against `covariates`, which are those of the run by default.
    """
    if settings.estimates is None:
        return None
    if covariates is None:
        covariates = tuple(study.run.require("ingest").facts["covariates"])
    return read_coefficients(study.locate(settings.estimates), covariates, settings.encoding, settings.decimal)


def paper_model(
    run: RunReader, cells: Cells, name: str = "paper", given: dict[Term, float] | None = None
) -> PaperModel:
    """Return the paper's model as it was fitted, or one of its rivals by `name`.

    With `given`, it has the fitted types but those coefficients.
    """
    rows = run.arrow("coefficients").to_pandas()
    rows = rows[rows["model"] == name]
    types = _types_of(run, name, cells.size)
    if given is None:
        return PaperModel(cells, types, {(row.part, row.term): row.value for row in rows.itertuples()})
    for part in rows["part"].unique():
        if (part, "edges") not in given and (part, "logn_edges") not in given:
            raise InputError(f"The estimates file has no edges term for the {part} part. Add a row: {part},edges,VALUE")
    return PaperModel(cells, types, given)


def _types_of(run: RunReader, model: str, nodes: int) -> IntArray:
    """Return each node's type under the paper's model or one of its rivals, numbered from 0."""
    if model == "one_type":
        return np.zeros(nodes, np.int32)
    table, column = ("rival_types", model) if model.startswith("types_") else ("types", "type")
    return (run.arrow(table, [column])[column].to_numpy() - 1).astype(np.int32)


def layered_tables(model: LayeredModel, names: NameArray, layer: IntArray) -> dict[str, pd.DataFrame]:
    """Return the tables that store a layered model. `names` and `layer` have a value for each node."""
    nodes = {"name": names, "layer": layer, "group": model.group, "sender": model.sender, "receiver": model.receiver}
    groups = {
        "source_group": model.group_pairs[:, 0],
        "target_group": model.group_pairs[:, 1],
        "affinity": model.affinity,
    }
    return {"layered_nodes": pd.DataFrame(nodes), "layered_groups": pd.DataFrame(groups)}


def layered_model(run: RunReader) -> LayeredModel:
    """Return the layered model that `layered_tables` stored."""
    nodes = run.arrow("layered_nodes", ["group", "sender", "receiver"])
    groups = run.arrow("layered_groups")
    group_pairs = np.column_stack([groups["source_group"].to_numpy(), groups["target_group"].to_numpy()])
    density = run.record("edges").rows / (len(nodes) * (len(nodes) - 1))
    group, sender, receiver = (column.to_numpy() for column in nodes.columns)
    return LayeredModel(group, sender, receiver, group_pairs, groups["affinity"].to_numpy(), density)


def load_models(run: RunReader, cells: Cells, names: list[str], given: dict[Term, float] | None) -> dict[str, Model]:
    """Return the fitted models of those names. The coefficients that are `given` replace those of the paper's model."""
    models: dict[str, Model] = {}
    for name in names:
        if name == "layered":
            models[name] = layered_model(run)
        else:
            models[name] = paper_model(run, cells, name, given if name == "paper" else None)
    return models


def chain_plan(settings: Drawing) -> ChainPlan:
    """Return how the settings say that a chain of the paper's model should be run."""
    return ChainPlan(settings.sampler, settings.meetings, settings.chain_start, settings.burn_in, settings.interval)
