"""The task that computes its share of one cutting plane, for a lower bound that is too expensive for a single task.

A bound takes dozens of jobs. The graph is sent once for all of them, and what travels with each job is kept small:
most fractions of protection are 0, and so are most of the flows that one task finds.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.protection.relaxation import CuttingPlane, cutting_plane
from vulnspark.protection.search_graph import SearchGraph


class SparseValues(NamedTuple):
    """An array over the nodes, as the nodes where it is not 0 and its values there."""

    size: int
    nodes: IntArray
    values: FloatArray

    @classmethod
    def of(cls, array: FloatArray) -> "SparseValues":
        """Return the sparse form of an array."""
        nodes = np.flatnonzero(array).astype(np.int32)
        return cls(len(array), nodes, array[nodes])

    def dense(self) -> FloatArray:
        """Return the whole array."""
        array = np.zeros(self.size)
        array[self.nodes] = self.values
        return array


class PlaneRequest(NamedTuple):
    """The cutting plane that one job computes, and the number of tasks that share its start nodes."""

    steps: int
    fractions: SparseValues
    starts: range
    tasks: int


class PlaneShare(NamedTuple):
    """The cutting plane of one task's start nodes. Its fields are those of `CuttingPlane`."""

    total_flow: float
    node_flows: SparseValues
    relaxed_risk: float
    work: int


def share_of_plane(request: PlaneRequest, graph: SearchGraph, task: int) -> PlaneShare:
    """Return the cutting plane of one task's share of the start nodes."""
    starts = request.starts[task :: request.tasks]
    plane = cutting_plane(graph, request.steps, request.fractions.dense(), starts)
    return PlaneShare(plane.total_flow, SparseValues.of(plane.node_flows), plane.relaxed_risk, plane.work)


def sum_of_shares(shares: list[PlaneShare]) -> CuttingPlane:
    """Return the cutting plane of all the start nodes of a job."""
    node_flows = np.zeros(shares[0].node_flows.size)
    for share in shares:
        node_flows[share.node_flows.nodes] += share.node_flows.values
    return CuttingPlane(
        total_flow=sum(share.total_flow for share in shares),
        node_flows=node_flows,
        relaxed_risk=sum(share.relaxed_risk for share in shares),
        work=sum(share.work for share in shares),
    )
