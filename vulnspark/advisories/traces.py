"""Follow each advisory's flaw through the graph once, although several tables need the result."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import IntArray
from vulnspark.contagion.spread import Spread, Trace

# The memory, in bytes, for traces that are kept. They are needed again once the advisories are in order.
_KEPT_BYTES = 1 << 30
# The most that a trace takes for each part of the graph, in bytes.
_BYTES_PER_PART = 8


class Reach(NamedTuple):
    """How far a flaw reaches.

    `counts` has its dependents within 1, 2, ... steps, and last within any number of steps, by their weights.
    `dependents` is the plain number of all of them.
    """

    counts: list[float]
    dependents: int


class Traces:
    """Traces flaws from their origins, and keeps the results, since many advisories have the same origins.

    `origins` are always the flawed parts, as sorted int32. Every reach is kept, but only the most recent traces.
    `counts_own_nodes` is for a fleet, where an application that is itself a flawed package is exposed too.
    """

    def __init__(self, spread: Spread, steps: int, counts_own_nodes: bool) -> None:
        self._spread = spread
        self._steps = steps
        bytes_per_trace = _BYTES_PER_PART * (len(spread.parts.owner) + 1)
        trace_from_bytes = partial(_trace_from_bytes, spread, counts_own_nodes)
        self._trace_from_bytes = lru_cache(2 + _KEPT_BYTES // bytes_per_trace)(trace_from_bytes)
        self._reaches: dict[bytes, Reach] = {}

    def trace(self, origins: IntArray) -> Trace:
        """Return all that a flaw in these parts reaches."""
        return self._trace_from_bytes(origins.tobytes())

    def reach(self, origins: IntArray) -> Reach:
        """Return how many dependents a flaw in these parts reaches."""
        key = origins.tobytes()
        if key not in self._reaches:
            trace = self._trace_from_bytes(key)
            self._reaches[key] = Reach(self._spread.within_steps(trace, self._steps), len(trace.nodes))
        return self._reaches[key]


def _trace_from_bytes(spread: Spread, counts_own_nodes: bool, origins: bytes) -> Trace:
    """Trace a flaw whose origins are given as bytes, which unlike an array can be the key of a cache."""
    return spread.trace(np.frombuffer(origins, np.int32), counts_own_nodes=counts_own_nodes)
