"""Who is exposed to a flaw, through which direct dependencies, and by which chain."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.arrays.labels import distinct
from vulnspark.contagion.spread import Trace
from vulnspark.exposure.package_graph import Question

COLUMNS = pa.schema({"name": pa.string(), "steps": pa.int64(), "through": pa.string(), "chain": pa.string()})
ARROW = " > "


def exposed(question: Question, origins: Array, trace: Trace) -> pa.Table:
    """A row per dependent, nearest first. Last come those whose SBOM only lists the flawed package."""
    if not (listed := question.listed[origins]).any():
        return _with_chains(question, trace)
    known = question.spread.trace(origins[~listed])
    names = question.index.names.take(np.setdiff1d(trace.nodes, known.nodes))
    unknown = [
        names,
        pa.nulls(len(names), pa.int64()),
        pa.nulls(len(names), pa.string()),
        pa.repeat("unknown", len(names)),
    ]
    return pa.concat_tables([_with_chains(question, known), pa.table(unknown, schema=COLUMNS)])


def _with_chains(question: Question, trace: Trace) -> pa.Table:
    if not len(trace.nodes):
        return COLUMNS.empty_table()
    names, (nodes, dependencies) = question.index.names, question.spread.through(trace)
    starts = np.searchsorted(nodes, np.append(owners := distinct(nodes), len(names))).astype(np.int32)
    through = pc.binary_join(pa.ListArray.from_arrays(starts, names.take(dependencies)), " ")
    columns = [
        names.take(trace.nodes),
        trace.steps,
        through.take(np.searchsorted(owners, trace.nodes)),
        chains(question, trace),
    ]
    return pa.table(columns, schema=COLUMNS)


def chains(question: Question, trace: Trace) -> pa.Array:
    """Each link needs the next. A release's features are one link."""
    owner, chain, parts = question.spread.parts.owner, np.arange(len(trace.roots)), trace.roots
    chains, links = [], []
    while len(parts):
        chains.append(chain)
        links.append(parts)
        onward = trace.via[parts] != parts
        chain, parts = chain[onward], trace.via[parts[onward]]
    order = np.argsort(chain := np.concatenate(chains), kind="stable")
    chain, parts = chain[order], np.concatenate(links)[order]
    inside = np.flatnonzero((np.diff(chain) == 0) & (np.diff(owner[parts]) == 0))
    same = pc.equal(*(question.links.take(parts[at]) for at in (inside, inside + 1))).to_numpy(zero_copy_only=False)
    chain, parts = np.delete(chain, inside[same]), np.delete(parts, inside[same])
    starts = np.searchsorted(chain, np.arange(len(trace.roots) + 1)).astype(np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(starts, question.links.take(parts)), ARROW)
