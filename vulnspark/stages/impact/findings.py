"""The parts of the graph that an advisory affects."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.labels import distinct
from vulnspark.ecosystems.osv import Affected
from vulnspark.graph.names import Named
from vulnspark.sources.advisories import Advisory
from vulnspark.stages.impact.question import Question

Verdict = Callable[[str | None], bool | None]


class Finding(NamedTuple):
    """An advisory in the graph: the `named` nodes, which of their versions it affects, and so its `origins`.

    `unsure` are the origins whose version cannot be judged.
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
    tests: dict[Named, list[Verdict]] = {}
    for entry in matched:
        verdict = entry.verdicts()
        for named in nodes_of[entry.package]:
            tests.setdefault(named, []).append(verdict)
    verdicts: dict[Named, Verdict] = {named: partial(_any_affected, own) for named, own in tests.items()}
    origins, unsure = [], []
    for named, verdict in verdicts.items():
        parts = question.parts([named])
        if question.versions is not None:
            coded = question.versions.take(parts).dictionary_encode("encode")
            said = np.array([verdict(version) for version in coded.dictionary.to_pylist()], float)[coded.indices]
            unsure.append(parts[np.isnan(said)])
            parts = parts[said != 0]
        origins.append(parts)
    by_node = {named.node: verdict for named, verdict in verdicts.items()}
    return Finding(
        advisory,
        matched,
        tuple(sorted(tests)),
        by_node,
        *(distinct(np.concatenate([parts[:0], *some])) for some in (origins, unsure)),
    )


def _any_affected(tests: list[Verdict], versions: str | None) -> bool | None:
    said = {test(version) for test in tests for version in (versions or "").split(" ")}
    return True if True in said else None if None in said else False


def ecosystems_of(entries: list[Affected]) -> str:
    return " ".join(sorted({entry.ecosystem for entry in entries}))
