"""The releases whose requirement keeps a fix out, and how many dependents a change to each would clear."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.advisories.matching import Verdict
from vulnspark.arrays import Array
from vulnspark.contagion.spread import SEVERAL, Trace
from vulnspark.ecosystems import key_of, requirement_of
from vulnspark.exposure.package_graph import Question

COLUMNS = {"name": "string", "version": "string", "requirement": "string", "frees": float}
_BLOCKED, _NO_FIX, _UNKNOWN, _FREE = range(4)


class Obstacles(NamedTuple):
    """Direct dependents, by node: those that are `blocked`, those that wait for a fix that is not released, and those
    whose requirement gives no release."""

    blockers: list[tuple[str, str, str, float]]
    blocked: Array
    no_fix: Array
    unknown: Array


class Registry:
    """What a run knows of some packages' releases, and of the requirements on them."""

    def __init__(self, question: Question, nodes: set[int]) -> None:
        run, self.question = question.run, question
        names = question.index.names.take(pa.array(nodes, pa.int64()))
        live = pc.field("name").isin(names) & ~pc.field("yanked")
        releases = run.arrow("releases", ["name", "platform", "version", "yanked"], live).to_pandas()
        self.releases = {
            name: (rows["platform"].iloc[0], list(rows["version"])) for name, rows in releases.groupby("name")
        }
        rows = run.arrow("requirements", None, pc.field("dependency").isin(names))
        rows = rows.append_column("node", pc.index_in(rows["name"], question.index.names))
        rows = rows.filter(pc.field("node").is_valid()).to_pandas().fillna({"resolved": ""})
        rows["pair"] = rows.groupby(["dependency", "requirement", "resolved"]).ngroup()
        self.rows = {column: rows[column].to_numpy() for column in rows}
        self.on = rows.groupby("dependency").indices
        self.release = run.arrow("parts", ["release"])["release"].to_numpy()

    def obstacles(self, verdicts: dict[int, Verdict], origins: Array, trace: Trace) -> Obstacles:
        """`verdicts` says, for each affected node, which of its versions are."""
        found = {node: self._sorted(node, verdict) for node, verdict in verdicts.items()}
        blocked, no_fix, unknown = (np.concatenate([kinds[at] for kinds in found.values()]) for at in range(3))
        rows, spread = self.rows, self.question.spread
        releases, first = np.unique(rows["release"][blocked], return_index=True)
        cut = np.concatenate(
            [rows["release"][kinds[_BLOCKED]].astype(np.int64) << 32 | node for node, kinds in found.items()]
        )

        def cause_of(source: Array, target: Array) -> Array:
            edges = self.release[source].astype(np.int64) << 32 | spread.parts.owner[target]
            return np.where(np.isin(edges, cut), np.searchsorted(releases, self.release[source]), SEVERAL)

        blockers = []
        if len(releases):
            causes = spread.sole_causes(trace, origins, cause_of)
            weights = None if spread.weights is None else spread.weights[trace.nodes[causes >= 0]]
            frees, asked = np.bincount(causes[causes >= 0], weights, len(releases)), dict[int, set[str]]()
            for release, text in zip(rows["release"][blocked].tolist(), rows["requirement"][blocked], strict=True):
                asked.setdefault(release, set()).add(text)
            own = zip(
                rows["name"][blocked[first]],
                rows["version"][blocked[first]],
                releases.tolist(),
                frees.tolist(),
                strict=True,
            )
            blockers = [(name, version, " and ".join(sorted(asked[at])), freed) for name, version, at, freed in own]
        direct = (
            np.setdiff1d(rows["node"][some[rows["direct"][some]]], list(verdicts))
            for some in (blocked, no_fix, unknown)
        )
        return Obstacles(sorted(blockers, key=lambda blocker: -blocker[3]), *direct)

    def _sorted(self, node: int, verdict: Verdict) -> list[Array]:
        """The rows of requirements on a package that are blocked, that have no fix to take, and that take nothing."""
        name, rows = self.question.index.name(node), self.rows
        (platform, versions), places = self.releases[name], self.on.get(name, np.zeros(0, np.int64))
        safe = [key_of(platform, version) for version in versions if verdict(version) is False]
        _, first, pair = np.unique(rows["pair"][places], return_index=True, return_inverse=True)

        def kind(text: str, taken: str) -> int:
            if not taken:
                return _UNKNOWN
            if verdict(taken) is False:
                return _FREE
            asked = requirement_of(platform, text)
            if asked and any(asked.matches(safe[at]) for span in asked.spans for at in span.stretch(safe)):
                return _FREE
            return _BLOCKED if safe and safe[-1] > key_of(platform, taken) else _NO_FIX

        kinds = np.array(list(map(kind, rows["requirement"][places[first]], rows["resolved"][places[first]])), int)
        return [places[kinds[pair] == number] for number in (_BLOCKED, _NO_FIX, _UNKNOWN)]


def blockers_table(found: list[tuple], weighted: bool) -> pd.DataFrame:
    table = pd.DataFrame(found, columns=["id", *COLUMNS]).astype({"id": "string"} | COLUMNS)
    return table.astype({"frees": float if weighted else int}).sort_values(
        "frees", ascending=False, kind="stable", ignore_index=True
    )
