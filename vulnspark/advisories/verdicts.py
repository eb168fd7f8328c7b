"""Judge whether an advisory affects a version. OSV's rules for ranges are in `affected.py`."""

from collections.abc import Callable
from enum import IntEnum
from functools import partial

import numpy as np
import pyarrow as pa

from vulnspark.advisories.affected import Affected
from vulnspark.arrays import Array, IntArray
from vulnspark.ecosystems import covers_distro
from vulnspark.exposure.package_graph import PackageGraph


class Verdict(IntEnum):
    """What an advisory says of one version. Where several verdicts apply, the highest stands."""

    NOT_AFFECTED = 0

    UNJUDGED = 1
    """The version, or the advisory's range, is missing or cannot be read."""

    AFFECTED = 2


# The verdict for each answer of `Affected.verdicts`.
_VERDICT_OF_ANSWER = {False: Verdict.NOT_AFFECTED, None: Verdict.UNJUDGED, True: Verdict.AFFECTED}


class VersionRule:
    """Judges versions by what an advisory says of one package, and remembers its answers."""

    def __init__(self, affected: Affected) -> None:
        self.affected = affected
        self._is_affected = affected.version_test()

    def judge(self, version: str | None) -> Verdict:
        """Return the verdict on a version. A Debian index may give several with spaces between, and any may count."""
        if version and " " in version:
            return max(_VERDICT_OF_ANSWER[self._is_affected(single)] for single in version.split(" "))
        return _VERDICT_OF_ANSWER[self._is_affected(version or "")]


def judge_version(rules: list[VersionRule], version: str | None) -> Verdict:
    """Return the highest verdict that any of the rules gives on a version."""
    return max([rule.judge(version) for rule in rules])


def judge_parts(graph: PackageGraph, rules: list[VersionRule], parts: IntArray) -> IntArray:
    """Return the `Verdict` on each of the parts, as a number. In a graph without versions, all are affected.

    A rule for one release of a distribution, such as Debian:12, does not apply to a component from another release.
    """
    if graph.details.versions is None:
        return np.full(len(parts), Verdict.AFFECTED)
    versions = _Distinct(graph.details.versions.take(parts))
    verdicts = np.full(len(parts), Verdict.NOT_AFFECTED)
    for rule in rules:
        by_rule = versions.map(rule.judge, int)
        ecosystem = rule.affected.ecosystem
        if graph.is_fleet and names_a_release(ecosystem):
            distros = _Distinct(graph.details.distros.take(parts))
            applies = distros.map(partial(covers_distro, ecosystem), bool)
            by_rule[~applies] = Verdict.NOT_AFFECTED
        verdicts = np.maximum(verdicts, by_rule)
    return verdicts


def names_a_release(ecosystem: str) -> bool:
    """Return whether an ecosystem, as OSV writes it, is one release of a distribution, such as Debian:12."""
    return ":" in ecosystem


class _Distinct:
    """A column of text with many repeats, to which a function is applied only once for each distinct value."""

    def __init__(self, column: pa.Array) -> None:
        encoded = column.dictionary_encode(null_encoding="encode")
        self._values = encoded.dictionary.to_pylist()
        self._value_of_row = encoded.indices.to_numpy()

    def map(self, function: Callable[[str | None], object], dtype: type) -> Array:
        """Return the function's result for each row."""
        return np.array([function(value) for value in self._values], dtype)[self._value_of_row]
