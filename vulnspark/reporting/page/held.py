"""The part of a run's graph that the page holds, and what it knows of each node there."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.arrays.parts import Parts
from vulnspark.config.settings import Measure
from vulnspark.graph.fleet import applications_of, count_applications
from vulnspark.graph.parts import parts_of
from vulnspark.reporting import counting
from vulnspark.rundir.reader import RunReader

MOST_NODES, MOST_EDGES = 250_000, 3_000_000
LONGEST_NAME = 200


class Held:
    """The most systemic nodes, each with all that it depends on. So every chain from one of them is the real one.

    In a fleet the chains start at applications, and the packages are there for their counts.
    """

    def __init__(self, run: RunReader) -> None:
        self.run, self.traced = run, counting.is_traced(run, "risk")
        self.steps = run.require("risk").settings["steps"]
        names = run.arrow("nodes", ["name"])["name"].combine_chunks()
        applications = applications_of(run)
        self.ranking = run.arrow("systemicness")
        self.packages = len(names) - count_applications(run)
        if applications is not None:
            self.ranking = _with_applications_last(self.ranking, names.filter(applications))
        self.node = pc.index_in(self.ranking["name"], names).to_numpy()  # by rank
        self.parts = parts_of(run, Measure(paths="traced" if self.traced else "collapsed"))
        self.starts = self.node if applications is None else self.node[applications[self.node]]

    def data(self, share: float) -> dict[str, object]:
        """With up to that share of the most that a page may hold."""
        count = min(len(self.starts), int(share * MOST_NODES))
        while (kept := _closure(self.parts, self.starts[:count]))[self.parts.source].sum() > share * MOST_EDGES:
            count = count * 2 // 3
        shown = np.zeros(self.parts.size, bool)
        shown[self.parts.owner[kept]] = shown[self.node[: int(share * MOST_NODES)]] = True
        places = np.flatnonzero(shown[self.node])
        number = np.full(self.parts.size, -1)
        number[np.sort(self.node[places])] = np.arange(len(places))  # by name, which packs best
        order = places[np.argsort(self.node[places])]
        rows, reach = self.ranking.take(order), self.ranking[f"k{self.steps}"].to_numpy()
        rank = np.searchsorted(-reach, -reach[order]) + 1
        columns = ["in_degree", *(f"k{k}" for k in range(1, self.steps + 1)), *["collapsed"] * self.traced]
        return {
            "total": self.parts.size,
            "packages": self.packages,
            "names": pc.utf8_slice_codeunits(rows["name"], 0, LONGEST_NAME).to_pylist(),
            "rank": np.where(order < self.packages, rank, self.packages + 1).tolist(),
            "columns": {name: rows[name].to_numpy().round(2).tolist() for name in columns},
            "partial": bool(count < len(self.starts)),
            **self._graph(kept, number),
        }

    def _graph(self, kept: Array, number: Array) -> dict[str, object]:
        """`flags` has 1 for a root whose node is whole, and 2 for a part that its SBOM only lists."""
        parts, part = self.parts, np.cumsum(kept) - 1
        cut = np.zeros(parts.size, bool)
        cut[parts.owner[parts.root & ~kept]] = True
        flags, labels = (parts.root & ~cut[parts.owner]).astype(np.int64), None
        if self.traced:
            has_listed = self.run.kind.has_applications
            table = self.run.arrow("parts", ["label", "name", *["listed"] * has_listed])
            flags += 2 * table["listed"].to_numpy() if has_listed else 0
            labels = list(_labels(table.filter(kept)))
        edges = kept[parts.source]
        keys = np.sort(part[parts.source[edges]] << 32 | part[parts.target[edges]])
        source, target = keys >> 32, keys & 0xFFFFFFFF
        gaps = np.where(np.diff(source, prepend=-1) == 0, np.diff(target, prepend=0), target)
        numbers = [
            np.diff(number[parts.owner[kept]], prepend=0),
            flags[kept],
            np.bincount(source, minlength=kept.sum()),
            gaps,
        ]
        return {"parts": int(kept.sum()), "labels": labels, "graph": _varints(np.concatenate(numbers))}


def _with_applications_last(ranking: pa.Table, applications: pa.Array) -> pa.Table:
    """Return the table `systemicness` with a row of zeros at its end for each application, where chains start."""
    packages = ranking.filter(~pc.field("name").isin(applications))  # Format 2 had rows for applications too.
    zeros = {
        field.name: pa.repeat(pa.scalar(0, field.type), len(applications))
        for field in ranking.schema
        if field.name != "name"
    }
    return pa.concat_tables([packages, pa.table(zeros | {"name": applications}, schema=ranking.schema)])


def _closure(parts: Parts, nodes: Array) -> Array:
    """The roots of those nodes, and every part that they lead to."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    size, roots = len(parts.owner), np.flatnonzero(parts.root & np.isin(parts.owner, nodes))
    ends = np.append(parts.source, np.full(len(roots), size)), np.append(parts.target, roots)  # one more leads to all
    kept = np.zeros(size + 1, bool)
    kept[breadth_first_order(csr_array((np.ones(len(ends[0])), ends), (size + 1, size + 1)), size, True, False)] = True
    return kept[:-1]


def _labels(parts: pa.Table) -> Iterator[str]:
    """A label that starts with its node's name has a tab in place of that."""
    for label, name in zip(parts["label"].to_pylist(), parts["name"].to_pylist(), strict=True):
        yield ("\t" + label[len(name) :] if label.startswith(name) else " " + label)[:LONGEST_NAME]


def _varints(values: Array) -> bytes:
    """Seven bits a byte, the lowest first; the top bit says that more follow."""
    shifted = values.astype(np.uint32)[:, None] >> np.arange(0, 35, 7, dtype=np.uint32)
    used = shifted > 0
    used[:, 0] = True
    return ((shifted & 127) | (shifted > 127) * np.uint32(128))[used].astype(np.uint8).tobytes()
