"""The table `exposed`: whom each advisory reaches, through which direct dependencies, and by which chain."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.advisories.matching import Match
from vulnspark.advisories.traces import Traces
from vulnspark.arrays import IntArray
from vulnspark.arrays.labels import distinct
from vulnspark.contagion.spread import Trace
from vulnspark.exposure.package_graph import PackageGraph
from vulnspark.notes.advisories import ExposedTableCut
from vulnspark.notes.note import Note

MOST_ROWS = 2_000_000
"""The most rows of the table. One advisory on a popular package can have a row for most of a registry."""

# The columns after `id`.
_DEPENDENTS = pa.schema({"name": pa.string(), "steps": pa.int64(), "through": pa.string(), "chain": pa.string()})
# What stands between a dependent and its dependency in the column `chain`.
_LINK_SEPARATOR = " > "
# What that column holds where an SBOM lists the flawed component without a path to it.
_UNKNOWN_CHAIN = "unknown"


class Exposed(NamedTuple):
    """The table `exposed`, and a warning if it was cut at its limit."""

    table: pd.DataFrame
    notes: list[Note]


class _Links(NamedTuple):
    """The links of many chains, chain after chain. Link i is the part `part[i]`, in the chain numbered `chain[i]`."""

    chain: IntArray
    part: IntArray


def list_exposed(graph: PackageGraph, matches: list[Match], traces: Traces) -> Exposed:
    """Return a row for each advisory and dependent, in the order of the matches.

    The table ends before the first advisory that would take it over `MOST_ROWS`, so it has either all of an advisory's
    rows or none. Never count from it: `Ranking` has the complete numbers.
    """
    tables = [_DEPENDENTS.insert(0, pa.field("id", pa.string())).empty_table()]
    notes: list[Note] = []
    dependents_by_origins: dict[bytes, pa.Table] = {}
    room = MOST_ROWS
    for position, match in enumerate(matches):
        room -= traces.reach(match.origins).dependents
        if room < 0:
            notes.append(_warning_of_cut(matches[position:], traces))
            break
        key = match.origins.tobytes()
        if key not in dependents_by_origins:
            dependents_by_origins[key] = _dependents(graph, match.origins, traces.trace(match.origins))
        dependents = dependents_by_origins[key]
        tables.append(dependents.add_column(0, "id", pa.repeat(match.advisory.id, len(dependents))))

    # In a fleet `steps` may be missing, which pandas' plain integers cannot express.
    pandas_types = {pa.int64(): pd.Int64Dtype()} if graph.is_fleet else {}
    return Exposed(pa.concat_tables(tables).to_pandas(types_mapper=pandas_types.get), notes)


def _warning_of_cut(left_out: list[Match], traces: Traces) -> ExposedTableCut:
    """Return the warning that says how much the table lacks, given the matches that it has no room for."""
    row_counts = [traces.reach(match.origins).dependents for match in left_out]
    return ExposedTableCut(
        MOST_ROWS,
        first_left_out=left_out[0].advisory.id,
        rows_left_out=sum(row_counts),
        advisories_left_out=sum(count > 0 for count in row_counts),
    )


def _dependents(graph: PackageGraph, origins: IntArray, trace: Trace) -> pa.Table:
    """Return a row for each dependent of a flaw, nearest first. Last come those whose SBOM gives no path to it."""
    lacks_path = graph.lacks_path(origins)
    if not lacks_path.any():
        return _rows_with_chains(graph, trace)
    along_paths = graph.spread.trace(origins[~lacks_path], counts_own_nodes=True)
    without_path = np.setdiff1d(trace.nodes, along_paths.nodes)
    return pa.concat_tables([_rows_with_chains(graph, along_paths), _rows_without_chains(graph, without_path)])


def _rows_without_chains(graph: PackageGraph, nodes: IntArray) -> pa.Table:
    columns = {
        "name": graph.finder.names.take(nodes),
        "steps": pa.nulls(len(nodes), pa.int64()),
        "through": pa.nulls(len(nodes), pa.string()),
        "chain": pa.repeat(_UNKNOWN_CHAIN, len(nodes)),
    }
    return pa.table(columns, schema=_DEPENDENTS)


def _rows_with_chains(graph: PackageGraph, trace: Trace) -> pa.Table:
    if not len(trace.nodes):
        return _DEPENDENTS.empty_table()
    columns = {
        "name": graph.finder.names.take(trace.nodes),
        "steps": trace.steps,
        "through": direct_dependencies(graph, trace, trace.nodes),
        "chain": _chains(graph, trace),
    }
    return pa.table(columns, schema=_DEPENDENTS)


def direct_dependencies(graph: PackageGraph, trace: Trace, nodes: IntArray) -> pa.Array:
    """Return, for each of the nodes, the names of its direct dependencies that lead to the flaw, or null for none."""
    dependents, dependencies = graph.spread.direct_dependencies_to_flaw(trace)
    distinct_dependents = distinct(dependents)
    texts = _join_groups(graph.finder.names.take(dependencies), dependents, distinct_dependents, " ")
    return texts.take(pc.index_in(pa.array(nodes), pa.array(distinct_dependents, pa.from_numpy_dtype(nodes.dtype))))


def _chains(graph: PackageGraph, trace: Trace) -> pa.Array:
    """Return, for each of the trace's nodes, a shortest chain as text. Each link depends on the next."""
    links = _without_repeated_labels(graph, _links_of(trace))
    labels = graph.chain_labels.take(links.part)
    return _join_groups(labels, links.chain, np.arange(len(trace.roots)), _LINK_SEPARATOR)


def _links_of(trace: Trace) -> _Links:
    """Walk all the chains at once, a link at a time, from the dependents' root parts down to the flaw."""
    chains = np.arange(len(trace.roots))
    parts = trace.roots
    chains_by_depth = []
    parts_by_depth = []
    while len(parts):
        chains_by_depth.append(chains)
        parts_by_depth.append(parts)
        goes_on = trace.via[parts] != parts  # An origin leads to itself.
        chains = chains[goes_on]
        parts = trace.via[parts[goes_on]]
    all_chains = np.concatenate(chains_by_depth)
    order = np.argsort(all_chains, kind="stable")
    return _Links(all_chains[order], np.concatenate(parts_by_depth)[order])


def _without_repeated_labels(graph: PackageGraph, links: _Links) -> _Links:
    """Drop each link that would be shown just like the next one, as a feature and its release are."""
    next_is_in_chain = np.diff(links.chain) == 0
    next_is_in_node = np.diff(graph.spread.parts.owner[links.part]) == 0
    candidates = np.flatnonzero(next_is_in_chain & next_is_in_node)
    labels = graph.chain_labels.take(links.part[candidates])
    next_labels = graph.chain_labels.take(links.part[candidates + 1])
    repeated = candidates[pc.equal(labels, next_labels).to_numpy(zero_copy_only=False)]
    return _Links(np.delete(links.chain, repeated), np.delete(links.part, repeated))


def _join_groups(texts: pa.Array, group_of_text: IntArray, groups: IntArray, separator: str) -> pa.Array:
    """Return the texts of each of the `groups`, joined into one. Both arrays of group numbers must be sorted."""
    offsets = np.append(np.searchsorted(group_of_text, groups), len(texts)).astype(np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(offsets, texts), separator)
