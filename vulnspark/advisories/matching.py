"""The parts of the graph that an advisory affects."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.labels import distinct
from vulnspark.ecosystems import covers
from vulnspark.ecosystems.osv import Affected
from vulnspark.exposure.package_graph import Question
from vulnspark.graph.names import Named
from vulnspark.sources.advisories import Advisory

Verdict = Callable[[str | None], bool | None]
_SAFE, _UNSURE, _AFFECTED = range(3)


class Finding(NamedTuple):
    """An advisory in the graph: the `named` nodes, which of their versions it affects, and so its `origins`.

    `unsure` are the parts whose version cannot be judged.
    """

    advisory: Advisory
    matched: list[Affected]
    named: tuple[Named, ...]
    verdicts: dict[int, Verdict]
    origins: Array
    unsure: Array


def finding_of(
    question: Question, advisory: Advisory, matched: list[Affected], nodes_of: dict[tuple[str, str], list[Named]]
) -> Finding:
    tests: dict[Named, list[tuple[Affected, Verdict]]] = {}
    for entry in matched:
        verdict = entry.verdicts()
        for named in nodes_of[entry.package]:
            tests.setdefault(named, []).append((entry, verdict))
    judged = [(parts := question.parts([named]), _judged(question, parts, own)) for named, own in tests.items()]
    parts, said = (np.concatenate(some) for some in zip(*judged, strict=True))
    # A fleet's finding is a claim about one application, so there a version that cannot be judged is kept apart.
    apart = question.fleet and any(entry.versions or entry.ranges for entry in matched)
    origins, unsure = distinct(parts[said >= (_AFFECTED if apart else _UNSURE)]), distinct(parts[said == _UNSURE])
    verdicts: dict[int, Verdict] = {
        named.node: partial(_any_affected, [test for _, test in own]) for named, own in tests.items()
    }
    return Finding(advisory, matched, tuple(sorted(tests)), verdicts, origins, unsure)


def _judged(question: Question, parts: Array, tests: list[tuple[Affected, Verdict]]) -> Array:
    if question.versions is None:
        return np.full(len(parts), _AFFECTED)
    versions, said = question.versions.take(parts).dictionary_encode("encode"), np.full(len(parts), _SAFE)
    for entry, verdict in tests:
        own = (_any_affected([verdict], version) for version in versions.dictionary.to_pylist())
        found = np.array([{False: _SAFE, None: _UNSURE, True: _AFFECTED}[one] for one in own], int)[versions.indices]
        if question.distros is not None and ":" in entry.ecosystem:
            distros = question.distros.take(parts).dictionary_encode("encode")
            found *= np.array([covers(entry.ecosystem, one) for one in distros.dictionary.to_pylist()])[distros.indices]
        said = np.maximum(said, found)
    return said


def _any_affected(tests: list[Verdict], versions: str | None) -> bool | None:
    said = {test(version) for test in tests for version in (versions or "").split(" ")}
    return True if True in said else None if None in said else False


def ecosystems_of(entries: list[Affected]) -> str:
    return " ".join(sorted({entry.ecosystem for entry in entries}))
