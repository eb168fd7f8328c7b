"""The paper's descriptive tables, for the whole graph and for each platform."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network
from vulnspark.graph.bins import percentiles
from vulnspark.graph.components import induced, shape_of, weak_components
from vulnspark.text.values import seconds

WHOLE = "all"
PLATFORMS = "_platforms"
TOP_NODES = 10
LINKED_COMMUNITIES = 40
_SPREAD = ["mean", "std_dev", "min", "p5", "median", "p95", "max"]


def describe(
    network: Network, values: pd.DataFrame, covariates: list[str], community: Array
) -> dict[str, pd.DataFrame]:
    """`values` has a row per node: its name, its covariates, and `PLATFORMS` if the input had any."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for platform, keep in _platforms(values):
        graph = network if platform == WHOLE else induced(network, keep)
        nodes = values.loc[keep, ["name", *covariates]].reset_index(drop=True)
        for table, frame in _describe_one(graph, nodes, community[keep]).items():
            frame.insert(0, "platform", platform)
            parts.setdefault(table, []).append(frame)
    tables = {table: pd.concat(frames, ignore_index=True) for table, frames in parts.items()}
    tables["node_communities"] = pd.DataFrame({"name": values["name"], "community": community + 1})
    ends = pd.DataFrame({"source": community[network.source] + 1, "target": community[network.target] + 1})
    tables["community_links"] = (
        ends[ends.max(axis=1) <= LINKED_COMMUNITIES].value_counts(sort=False).reset_index(name="edges")
    )
    return tables


def _platforms(values: pd.DataFrame) -> Iterator[tuple[str, Array]]:
    """A repository that publishes on several platforms counts in each."""
    yield WHOLE, np.ones(len(values), bool)
    if PLATFORMS in values:
        codes, lists = pd.factorize(values[PLATFORMS])
        platforms = sorted({platform for listed in lists for platform in listed.split(",")})
        for platform in platforms if len(platforms) > 1 else ():
            yield platform, np.array([platform in listed.split(",") for listed in lists])[codes]


def _describe_one(network: Network, nodes: pd.DataFrame, community: Array) -> dict[str, pd.DataFrame]:
    degrees = {"in_degree": network.in_degree(), "out_degree": network.out_degree()}
    hubs = np.argsort(-degrees["in_degree"], kind="stable")
    top = nodes.iloc[hubs[:TOP_NODES]].reset_index(drop=True)
    top = top.rename(columns={name: f"{name}_input" for name in ("platform", "rank", "in_degree")})
    top.insert(0, "rank", np.arange(1, len(top) + 1))
    top.insert(2, "in_degree", degrees["in_degree"][hubs[:TOP_NODES]])
    variables = [(name, pd.Series(degree)) for name, degree in degrees.items()] + list(nodes.iloc[:, 1:].items())
    counts = [
        (name, *row)
        for name, degree in degrees.items()
        for row in zip(*np.unique(degree, return_counts=True), strict=True)
    ]
    numbers, first, sizes = np.unique(community[hubs], return_index=True, return_counts=True)
    communities = pd.DataFrame(
        {
            "community": numbers + 1,
            "nodes": sizes,
            "share": sizes / len(nodes),
            "hub": nodes["name"].to_numpy()[hubs[first]],
        }
    )
    return {
        "overview": pd.DataFrame([shape_of(weak_components(network), degrees["out_degree"])]),
        "distributions": pd.DataFrame([_distribution(str(name), column) for name, column in variables]),
        "degrees": pd.DataFrame(counts, columns=["direction", "degree", "nodes"]),
        "top_nodes": top,
        "communities": communities.sort_values("nodes", ascending=False, kind="stable"),
    }


def _distribution(name: str, column: pd.Series) -> dict[str, object]:
    """Dates are given as years with a fraction; text has only its count of values."""
    known, spread = column.dropna(), [np.nan] * len(_SPREAD)
    if known.dtype.kind == "M":
        known = pd.Series(1970 + seconds(known) / (365.2425 * 86400))
    if known.dtype != object and len(known):
        with np.errstate(invalid="ignore"):
            spread = [known.mean(), known.std(), *percentiles(known.to_numpy(float), [0, 5, 50, 95, 100])]
    counts = {"variable": name, "missing": len(column) - len(known), "distinct": known.nunique()}
    return counts | dict(zip(_SPREAD, map(float, spread), strict=True))
