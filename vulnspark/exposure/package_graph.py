"""The graph that `impact` is asked about, and what it answers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.config.settings import Measure
from vulnspark.contagion.spread import Spread
from vulnspark.ecosystems import key_of
from vulnspark.ecosystems.purl import without_version
from vulnspark.errors import InputError
from vulnspark.graph.fleet import APPLICATION
from vulnspark.graph.names import Named, NameIndex
from vulnspark.graph.parts import is_traced, parts_of
from vulnspark.graph.weights import weights_of
from vulnspark.notes.note import Note
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.reader import RunReader


@dataclass
class Answer:
    """The first table is the main one."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


class Question:
    """It is `versioned` where a node's parts are its releases: in a `registry`, or in a `fleet`."""

    def __init__(self, run: RunReader, measure: Measure, steps: int) -> None:
        self.run, self.measure, self.steps = run, measure, steps
        self.index, self.traced = NameIndex(run), is_traced(run, measure)
        self.spread = Spread(parts_of(run, measure), weights_of(run, measure.weights, self.traced))
        self.columns = [*(f"k{k}" for k in range(1, steps + 1)), "any_steps"]
        self.registry = self.traced and run.kind is RunKind.REGISTRY
        self.fleet = self.traced and run.kind is RunKind.FLEET
        self.versioned = self.traced and run.kind.parts_are_releases

    @cached_property
    def labels(self) -> pa.Array:
        return self.run.arrow("parts", ["label"])["label"].combine_chunks() if self.traced else self.index.names

    @cached_property
    def versions(self) -> pa.Array | None:
        """Each part's version, where the input has them. A Debian index may list several, with spaces between."""
        if self.traced and "version" in self.run.columns("parts"):
            return self.run.arrow("parts", ["version"])["version"].combine_chunks()
        if self.run.kind.has_packages and "version" in self.run.columns("packages"):
            packages = self.run.arrow("packages", ["name", "version"])
            return (
                packages["version"]
                .take(pc.index_in(self.index.names, packages["name"].combine_chunks()))
                .combine_chunks()
            )
        return None

    @cached_property
    def distros(self) -> pa.Array | None:
        return self.run.arrow("parts", ["distro"])["distro"].combine_chunks() if self.fleet else None

    @cached_property
    def listed(self) -> Array:
        """The parts that an SBOM lists without saying what needs them."""
        if self.fleet:
            return self.run.arrow("parts", ["listed"])["listed"].to_numpy()
        return np.zeros(len(self.spread.parts.owner), bool)

    @cached_property
    def applications(self) -> Array:
        """In a fleet, the node of the application that has each part."""
        names = self.run.arrow("parts", [APPLICATION])[APPLICATION]
        return pc.index_in(names, self.index.names).to_numpy()

    def label(self, part: int) -> str:
        return str(self.labels[int(part)])

    def link(self, part: int) -> str:
        """How a chain shows a part."""
        return str(self.links[int(part)])

    @cached_property
    def links(self) -> pa.Array:
        return pc.replace_substring_regex(self.labels, r"\[[^\[]*\]$", "") if self.registry else self.labels

    def find(self, name: str) -> Named:
        """Collapsed counts know no parts, so there a package stands for its whole node."""
        found = self.index.find(name)
        version = without_version(name.strip()).version
        if self.versioned and version and name != self.index.name(found.node):
            return self._release(found.node, version)
        return found if self.traced else Named(found.node)

    def _release(self, node: int, asked: str) -> Named:
        assert self.versions is not None
        parts, name = self.parts([Named(node)]), self.index.name(node)
        platform, installed = (
            self.run.arrow("nodes", ["platform"])["platform"][node].as_py(),
            self.versions.take(parts).to_pylist(),
        )

        def same(version: str | None) -> bool:
            return version == asked or (
                key_of(platform, asked) is not None and key_of(platform, version) == key_of(platform, asked)
            )

        listed = installed
        if not any(map(same, installed)) and self.registry:
            listed = self.run.arrow("releases", ["name", "version"], pc.field("name") == name)["version"].to_pylist()
        if not (version := asked if asked in listed else next(filter(same, listed), None)):
            some = ", ".join(list(dict.fromkeys(filter(None, listed)))[-10:])
            raise InputError(f"{name} has no release {asked} in this graph. It has: {some}.")
        return Named(
            node, tuple(int(part) for part, own in zip(parts, installed, strict=True) if own == version), version
        )

    def parts(self, named: Iterable[Named]) -> Array:
        owner = self.spread.parts.owner  # parts are numbered by node
        some = (
            np.array(one.parts, np.int32)
            if self.traced and (one.parts or one.version)
            else np.arange(*owner.searchsorted(np.array([one.node, one.node + 1], owner.dtype)), dtype=np.int32)
            for one in named
        )
        return np.concatenate([np.zeros(0, np.int32), *some])

    def reach(self, named: Iterable[Named]) -> list[float]:
        """The values of `columns`."""
        return self.spread.within_steps(self.spread.trace(self.parts(named)), self.steps)
