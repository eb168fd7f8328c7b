"""The graph that `impact` is asked about, and what it answers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from vulnspark.arrays import Array
from vulnspark.config.settings import Measure
from vulnspark.contagion.spread import Spread
from vulnspark.graph.names import Named, NameIndex
from vulnspark.graph.parts import is_traced, parts_of
from vulnspark.graph.weights import weights_of
from vulnspark.rundir.reader import RunReader


@dataclass
class Answer:
    """The first table is the main one."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Question:
    def __init__(self, run: RunReader, measure: Measure, steps: int) -> None:
        self.run, self.measure, self.steps = run, measure, steps
        self.index, self.traced = NameIndex(run), is_traced(run, measure)
        self.spread = Spread(parts_of(run, measure), weights_of(run, measure.weights))
        self.columns = [*(f"k{k}" for k in range(1, steps + 1)), "any_steps"]

    @cached_property
    def _labels(self) -> pa.ChunkedArray:
        return self.run.arrow("parts", ["label"])["label"]

    def label(self, part: int) -> str:
        return str(self._labels[int(part)])

    def find(self, name: str) -> Named:
        """Collapsed counts know no parts, so there a package stands for its whole node."""
        found = self.index.find(name)
        return found if self.traced else Named(found.node)

    def parts(self, named: Iterable[Named]) -> Array:
        owner = self.spread.parts.owner  # parts are numbered by node
        some = (
            one.parts
            if self.traced and one.parts
            else range(*owner.searchsorted(np.array([one.node, one.node + 1], owner.dtype)))
            for one in named
        )
        return np.array([part for parts in some for part in parts], np.int32)

    def reach(self, named: Iterable[Named]) -> list[float]:
        """The values of `columns`."""
        return self.spread.within_steps(self.parts(named), self.steps)
