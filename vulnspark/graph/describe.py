"""Make the paper's descriptive tables, for the whole graph and for each platform."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from vulnspark.arrays import IntArray, Mask
from vulnspark.arrays.network import Network
from vulnspark.graph.bins import percentiles
from vulnspark.graph.components import induced, shape_of, weak_components
from vulnspark.text.values import seconds_since_1970

WHOLE = "all"
"""The value of the column `platform` on the rows that describe the whole graph."""

PLATFORMS = "_platforms"
"""The column of the nodes' values that lists each node's platforms, with commas between them."""

TOP_NODES = 10

LINKED_COMMUNITIES = 40
"""The table `community_links` covers this many of the largest communities."""

_STATISTICS = ["mean", "std_dev", "min", "p5", "median", "p95", "max"]
_SECONDS_PER_YEAR = 365.2425 * 86400


def describe(
    network: Network, values: pd.DataFrame, covariates: list[str], community: IntArray
) -> dict[str, pd.DataFrame]:
    """Return the descriptive tables of a graph, by name.

    `values` has a row for each node: its name, its covariates, and `PLATFORMS` if the input had any. `community` has
    each node's community, numbered from 0 by falling size.
    """
    frames_by_table: dict[str, list[pd.DataFrame]] = {}
    for platform, is_on_platform in _platform_masks(values):
        subgraph = network if platform == WHOLE else induced(network, is_on_platform)
        nodes = values.loc[is_on_platform, ["name", *covariates]].reset_index(drop=True)
        for table, frame in _describe_subgraph(subgraph, nodes, community[is_on_platform]).items():
            frame.insert(0, "platform", platform)
            frames_by_table.setdefault(table, []).append(frame)
    tables = {table: pd.concat(frames, ignore_index=True) for table, frames in frames_by_table.items()}
    tables["node_communities"] = pd.DataFrame({"name": values["name"], "community": community + 1})
    tables["community_links"] = _community_links(network, community)
    return tables


def _platform_masks(values: pd.DataFrame) -> Iterator[tuple[str, Mask]]:
    """Yield the whole graph and then, if there are several platforms, each platform, with a mask of its nodes.

    A repository that publishes on several platforms counts in each of them.
    """
    yield WHOLE, np.ones(len(values), bool)
    if PLATFORMS not in values:
        return
    combination_of_node, combinations = pd.factorize(values[PLATFORMS])
    platforms_of_combination = [combination.split(",") for combination in combinations]
    platforms = sorted({platform for listed in platforms_of_combination for platform in listed})
    if len(platforms) > 1:
        for platform in platforms:
            has_platform = np.array([platform in listed for listed in platforms_of_combination])
            yield platform, has_platform[combination_of_node]


def _describe_subgraph(network: Network, nodes: pd.DataFrame, community: IntArray) -> dict[str, pd.DataFrame]:
    """Return the tables that have rows for each platform. `nodes` has the column `name`, and then the covariates."""
    degrees = {"in_degree": network.in_degree(), "out_degree": network.out_degree()}
    by_in_degree = np.argsort(-degrees["in_degree"], kind="stable")
    distributions = [_distribution(name, pd.Series(degree)) for name, degree in degrees.items()]
    distributions += [_distribution(str(name), column) for name, column in nodes.iloc[:, 1:].items()]
    return {
        "overview": pd.DataFrame([shape_of(weak_components(network), degrees["out_degree"])]),
        "distributions": pd.DataFrame(distributions),
        "degrees": _degree_counts(degrees),
        "top_nodes": _top_nodes(nodes, degrees["in_degree"], by_in_degree[:TOP_NODES]),
        "communities": _communities(nodes["name"], community, by_in_degree),
    }


def _distribution(name: str, column: pd.Series) -> dict[str, object]:
    """Return one row of `distributions`. Dates are given as years with a fraction, and text has only the counts."""
    present = column.dropna()
    if present.dtype.kind == "M":
        present = pd.Series(1970 + seconds_since_1970(present) / _SECONDS_PER_YEAR)
    statistics = [np.nan] * len(_STATISTICS)
    if present.dtype != object and len(present):
        with np.errstate(invalid="ignore"):  # Infinite values have no standard deviation.
            statistics = [present.mean(), present.std(), *percentiles(present.to_numpy(float), [0, 5, 50, 95, 100])]
    counts = {"variable": name, "missing": len(column) - len(present), "distinct": present.nunique()}
    return counts | dict(zip(_STATISTICS, map(float, statistics), strict=True))


def _degree_counts(degrees: dict[str, IntArray]) -> pd.DataFrame:
    rows = []
    for direction, degree_of_node in degrees.items():
        values, counts = np.unique(degree_of_node, return_counts=True)
        rows += [(direction, degree, nodes) for degree, nodes in zip(values, counts, strict=True)]
    return pd.DataFrame(rows, columns=["direction", "degree", "nodes"])


def _top_nodes(nodes: pd.DataFrame, in_degree: IntArray, top: IntArray) -> pd.DataFrame:
    """Return the rows of the nodes in `top`. A covariate with the name of one of this table's columns is renamed."""
    table = nodes.iloc[top].reset_index(drop=True)
    table = table.rename(columns={name: f"{name}_input" for name in ("platform", "rank", "in_degree")})
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    table.insert(2, "in_degree", in_degree[top])
    return table


def _communities(names: pd.Series, community: IntArray, by_in_degree: IntArray) -> pd.DataFrame:
    """Return each community's size and hub. `by_in_degree` lists the nodes, the most depended-on first."""
    numbers, first_position, sizes = np.unique(community[by_in_degree], return_index=True, return_counts=True)
    hubs = names.to_numpy()[by_in_degree[first_position]]
    table = pd.DataFrame({"community": numbers + 1, "nodes": sizes, "share": sizes / len(names), "hub": hubs})
    return table.sort_values("nodes", ascending=False, kind="stable")


def _community_links(network: Network, community: IntArray) -> pd.DataFrame:
    ends = pd.DataFrame({"source": community[network.source] + 1, "target": community[network.target] + 1})
    among_largest = ends[ends.max(axis=1) <= LINKED_COMMUNITIES]
    return among_largest.value_counts(sort=False).reset_index(name="edges")
