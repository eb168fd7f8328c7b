"""The stage `ingest`: turn the user's files into the tables of a graph, and account for every input row."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from vulnspark.errors import InputError
from vulnspark.notes.building import MalformedRows, MissingCovariate, MostlyUnresolved, TooLargeToDescribe
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.location import Location
from vulnspark.rundir.writer import write_parquet
from vulnspark.stages.inputs import Inputs, Table
from vulnspark.study import Results, Study

if TYPE_CHECKING:
    from vulnspark.graph.build import BuiltGraph
    from vulnspark.graph.ledger import Ledger

_FEW_UNRESOLVED = 10
"""Up to this many unresolved dependencies get no warning, however small the graph is."""


def ingest(
    study: Study,
    inputs: Inputs,
    label: str | None = None,
    accept: Callable[["BuiltGraph"], None] | None = None,
) -> None:
    """Read an input, build its graph, and save that with its description and the account of every row.

    `label` is the name by which the input is shown, which is its path by default. `accept` is called with the new
    graph, and may raise an error to refuse it before it replaces anything.
    """
    from vulnspark.graph.bins import check_count
    from vulnspark.parsing.files import fingerprint

    settings = study.settings.ingest
    check_count(settings.covariates or [])
    if not label:
        label = os.fspath(inputs.source) if isinstance(inputs.source, str | os.PathLike) else "The edges DataFrame"

    source = _as_file(study, inputs.source, "edges")
    nodes = None
    if inputs.nodes is not None:
        settings = settings.model_copy(update={"nodes": "The nodes DataFrame"})  # Messages name it by this setting.
        nodes = _as_file(study, inputs.nodes, "nodes")
    elif settings.nodes:
        nodes = study.locate(settings.nodes)
    releases = study.locate(settings.releases) if settings.releases else None

    def compute(results: Results) -> None:
        from vulnspark.graph.build import build_graph
        from vulnspark.graph.ledger import Ledger
        from vulnspark.sources.read import read_graph

        common = study.settings.common
        ledger = Ledger(study.scratch, settings.max_malformed)
        study.cluster.progress.step("ingest: reading the input")
        fits_broadcast = study.cluster.engine.fits_broadcast
        raw = read_graph(source, nodes, settings, ledger, label, fits_broadcast, common.driver_edges, releases)

        study.cluster.progress.step("ingest: building the graph")
        graph = build_graph(raw, settings, common, study.scratch, ledger, label)
        if accept:
            accept(graph)

        study.cluster.progress.step("ingest: describing the graph")
        results.spark_tables = graph.tables | {"rejected": ledger.rejected()}
        results.facts = {
            "input": label,
            "kind": raw.kind,
            "has_parts": raw.parts is not None,
            "has_release_dates": raw.has_release_dates,
            "covariates": graph.covariates,
            "spelling": graph.spelling,
        }
        results.notes += ledger.notes
        _add_accounts(results, graph, ledger, raw.added_nodes)
        _add_description(results, graph, study.seed)

    fingerprints = [fingerprint(place) for place in (source, nodes, releases) if place]
    study.perform("ingest", [], compute, fingerprints)


def _as_file(study: Study, table: "Table | None", name: str) -> Location:
    """Return the file that holds an input. A DataFrame is written to the run's scratch folder as Parquet."""
    from vulnspark.parsing import frames

    if isinstance(table, str | os.PathLike):
        return study.locate(table)
    place = study.run.root / f"scratch/given_{name}.parquet"
    if isinstance(table, pd.DataFrame):
        write_parquet(place, frames.from_pandas(table))
    elif table is not None and hasattr(table, "sparkSession"):
        study.scratch.save(frames.from_spark(table), place)
    else:
        raise InputError(f"The {name} are a {type(table).__name__}. Pass a path, or a pandas or Spark DataFrame.")
    return place


def _add_accounts(results: Results, graph: "BuiltGraph", ledger: "Ledger", added_nodes: int) -> None:
    """Add the tables `summary`, `accounts` and `bins`, and notes on missing values and lost rows."""
    summary = graph.shape._asdict()
    if graph.whole_shape != graph.shape:
        for name in ("nodes", "edges", "components"):
            summary[f"{name}_before_component"] = getattr(graph.whole_shape, name)
    if added_nodes:
        summary["nodes_added_from_edges"] = added_nodes
    for covariate in graph.covariates:
        missing = int(graph.node_values[covariate].isna().sum())
        summary[f"missing_{covariate}"] = missing
        if missing:
            results.notes.append(MissingCovariate(covariate, missing))
    summary |= ledger.dropped()

    accounts = ledger.accounts()
    results.tables["summary"] = pd.DataFrame(summary.items(), columns=["statistic", "value"])
    results.tables["accounts"] = accounts
    results.tables["bins"] = graph.bins

    dependencies = accounts[accounts["table"].str.endswith("dependencies")].groupby("outcome")["rows"].sum()
    unresolved = dependencies.get("unresolved", 0)
    resolved = dependencies.get("kept", 0) + dependencies.get("duplicate", 0)
    if unresolved > max(_FEW_UNRESOLVED, resolved):
        results.notes.append(MostlyUnresolved(unresolved))
    malformed = accounts.loc[accounts["outcome"] == "malformed", "rows"].sum()
    if malformed:
        results.notes.append(MalformedRows(malformed))


def _add_description(results: Results, graph: "BuiltGraph", seed: int) -> None:
    """Add the descriptive tables, some example edges, and warnings if the graph looks misread."""
    from vulnspark.arrays.compiled import generator
    from vulnspark.graph import misreads
    from vulnspark.graph.describe import describe
    from vulnspark.model.communities import LARGE_GRAPH_EDGES, communities

    if graph.network is None:
        results.notes.append(TooLargeToDescribe())
        return
    names = graph.node_values["name"]
    method = "louvain" if graph.network.edges <= LARGE_GRAPH_EDGES else "leiden"
    community = communities(graph.network, method, generator(seed, "communities"))
    results.facts["communities"] = method
    results.facts["examples"] = misreads.example_edges(graph.network, names)
    if graph.kind is RunKind.GRAPH:  # The layout of such a file had to be guessed.
        results.notes += misreads.signs_of_misreading(graph.network, names)
    results.tables |= describe(graph.network, graph.node_values, graph.covariates, community)
