"""Arrays and models from a run's tables, and the way back for the layered model."""

import numpy as np
import pandas as pd

from vulnspark.arrays import Array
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
MODEL_TABLES = ["types", "coefficients", "layered_nodes", "layered_groups"]


def names_of(run: RunReader) -> Array:
    return run.arrow("nodes", ["name"])["name"].to_numpy()


def communities_of(run: RunReader) -> Array:
    return run.arrow("node_communities", ["community"])["community"].to_numpy() - 1


def cells_of(run: RunReader) -> Cells:
    covariates = tuple(run.require("ingest").facts["covariates"])
    table = run.arrow("nodes", ["node", *(f"{name}_bin" for name in covariates)])
    return Cells(covariates, np.column_stack([values.to_numpy() for values in table.columns])[:, 1:])


def network_of(study: Study, purpose: str) -> Network:
    """The whole graph in this process, and later in each task: 8 bytes an edge, and about 60 while it is searched."""
    size, edges = study.run.record("nodes").rows, study.run.record("edges").rows
    if edges > study.settings.common.driver_edges:
        raise InputError(
            f"{purpose} needs the graph in one process, and its {edges:,} edges are over the limit of "
            f"{study.settings.common.driver_edges:,}. Pass --driver-edges {edges} and give the driver and each task "
            f"about {max(1, round(edges * 60 / 2**30))} GB, or ingest fewer platforms."
        )
    study.cluster.check_broadcast(purpose, 8 * edges + 40 * size, "Ingest fewer platforms.")
    table = study.run.arrow("edges", ["source", "target"])
    return Network.of(size, table["source"].to_numpy(), table["target"].to_numpy())


def fitted_models(run: RunReader) -> list[str]:
    return [model for model, table in (("paper", "types"), ("layered", "layered_nodes")) if table in run.tables]


def require_models(run: RunReader, models: list[str]) -> None:
    for model in models:
        run.require("fit")
        if model not in fitted_models(run):
            raise InputError(f"{run.root} has no {model} model. Run vulnspark fit with --models paper,layered first.")


def given_coefficients(
    study: Study, settings: Drawing, covariates: tuple[str, ...] | None = None
) -> dict[Term, float] | None:
    """Those of --estimates, if it is set."""
    if settings.estimates is None:
        return None
    if covariates is None:
        covariates = tuple(study.run.require("ingest").facts["covariates"])
    return read_coefficients(study.locate(settings.estimates), covariates, settings.encoding, settings.decimal)


def paper_model(
    run: RunReader, cells: Cells, name: str = "paper", given: dict[Term, float] | None = None
) -> PaperModel:
    """The fitted model or one of its rivals; with `given`, the fitted types under those coefficients."""
    rows = run.arrow("coefficients").to_pandas().query("model == @name")
    if name == "one_type":
        types = np.zeros(cells.size, np.int32)
    else:
        table, column = ("rival_types", name) if name.startswith("types_") else ("types", "type")
        types = (run.arrow(table, [column])[column].to_numpy() - 1).astype(np.int32)
    for part in rows["part"].unique() if given is not None else ():
        if not {(part, "edges"), (part, "logn_edges")} & set(given or ()):
            raise InputError(f"The estimates file has no edges term for the {part} part. Add a row: {part},edges,VALUE")
    fitted = dict(zip(zip(rows["part"], rows["term"], strict=True), rows["value"], strict=True))
    return PaperModel(cells, types, fitted if given is None else given)


def layered_tables(model: LayeredModel, names: Array, layer: Array) -> dict[str, pd.DataFrame]:
    nodes = {"name": names, "layer": layer, "group": model.group, "sender": model.sender, "receiver": model.receiver}
    groups = {
        "source_group": model.group_pairs[:, 0],
        "target_group": model.group_pairs[:, 1],
        "affinity": model.affinity,
    }
    return {"layered_nodes": pd.DataFrame(nodes), "layered_groups": pd.DataFrame(groups)}


def layered_model(run: RunReader) -> LayeredModel:
    nodes, groups = run.arrow("layered_nodes", ["group", "sender", "receiver"]), run.arrow("layered_groups")
    pairs = np.column_stack([groups["source_group"].to_numpy(), groups["target_group"].to_numpy()])
    density = run.record("edges").rows / (len(nodes) * (len(nodes) - 1))
    group, sender, receiver = (values.to_numpy() for values in nodes.columns)
    return LayeredModel(group, sender, receiver, pairs, groups["affinity"].to_numpy(), density)


def load_models(run: RunReader, cells: Cells, names: list[str], given: dict[Term, float] | None) -> dict[str, Model]:
    return {
        name: layered_model(run)
        if name == "layered"
        else paper_model(run, cells, name, given if name == "paper" else None)
        for name in names
    }


def chain_plan(settings: Drawing) -> ChainPlan:
    return ChainPlan(settings.sampler, settings.meetings, settings.chain_start, settings.burn_in, settings.interval)
