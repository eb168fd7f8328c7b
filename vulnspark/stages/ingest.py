"""`ingest`: from the user's files to the nodes and edges tables, their description and the account of every row."""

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

LOUVAIN_EDGES = 2_000_000


def ingest(
    study: Study,
    inputs: Inputs,
    label: str | None = None,
    accept: Callable[["BuiltGraph"], None] | None = None,
) -> None:
    """`accept` may refuse the new graph before it replaces anything."""
    from vulnspark.graph.bins import check_count
    from vulnspark.parsing.files import fingerprint

    settings, (source, node_frame) = study.settings.ingest, inputs
    check_count(settings.covariates or [])
    label = label or (os.fspath(source) if isinstance(source, str | os.PathLike) else "The edges DataFrame")
    if node_frame is not None:
        settings = settings.model_copy(update={"nodes": "The nodes DataFrame"})
    edges = _as_file(study, source, "edges")
    nodes = _as_file(study, settings.nodes if node_frame is None else node_frame, "nodes") if settings.nodes else None

    releases = study.locate(settings.releases) if settings.releases else None
    most_rows = study.settings.common.driver_edges

    def compute(results: Results) -> None:
        from vulnspark.graph.build import build_graph
        from vulnspark.graph.ledger import Ledger
        from vulnspark.sources.read import read_graph

        ledger = Ledger(study.scratch, settings.max_malformed)
        study.cluster.progress("ingest: reading", 0, 3)
        raw = read_graph(
            edges, nodes, settings, ledger, label, study.cluster.engine.fits_broadcast, most_rows, releases
        )
        study.cluster.progress("ingest: building", 1, 3)
        graph = build_graph(raw, settings, study.settings.common, study.scratch, ledger, label)
        if accept:
            accept(graph)
        study.cluster.progress("ingest: describing", 2, 3)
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
        _account(results, graph, ledger, raw.added_nodes)
        _describe(results, graph, study.seed, raw.kind is RunKind.GRAPH)

    study.perform("ingest", [], compute, [fingerprint(place) for place in (edges, nodes, releases) if place])


def _as_file(study: Study, source: "Table | None", name: str) -> Location:
    """A DataFrame is written to the run's scratch folder, and read from there like any other Parquet."""
    from vulnspark.parsing import frames

    if isinstance(source, str | os.PathLike):
        return study.locate(source)
    place = study.run.root / f"scratch/given_{name}.parquet"
    if isinstance(source, pd.DataFrame):
        write_parquet(place, frames.from_pandas(source))
    elif source is not None and hasattr(source, "sparkSession"):
        study.scratch.save(frames.from_spark(source), place)
    else:
        raise InputError(f"The {name} are a {type(source).__name__}. Pass a path, or a pandas or Spark DataFrame.")
    return place


def _account(results: Results, graph: "BuiltGraph", ledger: "Ledger", added_nodes: int) -> None:
    summary = graph.shape._asdict()
    if graph.whole != graph.shape:
        summary |= {f"{name}_before_component": getattr(graph.whole, name) for name in ("nodes", "edges", "components")}
    summary |= {"nodes_added_from_edges": added_nodes} if added_nodes else {}
    for name in graph.covariates:
        summary[f"missing_{name}"] = missing = int(graph.values[name].isna().sum())
        if missing:
            results.notes.append(MissingCovariate(name, missing))
    accounts = ledger.accounts()
    results.tables |= {
        "summary": pd.DataFrame((summary | ledger.dropped()).items(), columns=["statistic", "value"]),
        "accounts": accounts,
        "bins": graph.bins,
    }
    edges = accounts[accounts["table"].str.endswith("dependencies")].groupby("outcome")["rows"].sum()
    if (lost := edges.get("unresolved", 0)) > max(10, edges.get("kept", 0) + edges.get("duplicate", 0)):
        results.notes.append(MostlyUnresolved(lost))
    if malformed := accounts.loc[accounts["outcome"] == "malformed", "rows"].sum():
        results.notes.append(MalformedRows(malformed))


def _describe(results: Results, graph: "BuiltGraph", seed: int, suspect: bool) -> None:
    """A `suspect` graph came from a file whose shape had to be guessed."""
    from vulnspark.arrays.compiled import generator
    from vulnspark.graph import misreads
    from vulnspark.graph.describe import describe
    from vulnspark.model.communities import communities

    if graph.network is None:
        results.notes.append(TooLargeToDescribe())
        return
    method = "louvain" if graph.network.edges <= LOUVAIN_EDGES else "leiden"
    results.facts["communities"] = method
    community = communities(graph.network, method, generator(seed, "communities"))
    results.facts["examples"] = misreads.examples(graph.network, graph.values["name"])
    if suspect:
        results.notes += misreads.signs(graph.network, graph.values["name"])
    results.tables |= describe(graph.network, graph.values, graph.covariates, community)
