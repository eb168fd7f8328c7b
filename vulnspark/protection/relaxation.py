"""The convex relaxation of the protection problem, and its cutting planes.

In the relaxation, each node i is protected by a *fraction* x[i] between 0 and 1. A path costs the sum of the fractions
of its nodes, both ends included. A pair is left with max(0, 1 - c) of its weight, where c is the cost of its cheapest
path of at most k steps. The total over all pairs is convex in x, and where x is 0 or 1 it is the risk of that list.

A cutting plane is a linear function of x that is nowhere above this total. To make one, choose one path for each pair,
and send a *flow* along it of at most the pair's weight. A list can disconnect the pair only with a node on that path.
So, for every list,

    risk ≥ total flow - Σ (the flow through i), over the nodes i of the list.

That holds for any choice of paths and flows. It is tightest near x when the flows follow the cheapest paths at x.
`bound.py` combines such planes into a lower bound. See `search_graph.py` for how vertices relate to nodes.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import kernel
from vulnspark.protection.search_graph import SearchGraph

SMOOTHING = 0.01
"""The range of costs just below 1 over which a path's flow falls from its pair's whole weight to 0.

Without it the flows would jump as a cost crosses 1, and the planes would change abruptly with the fractions.
"""

_LABELS_PER_VERTEX = 6
"""The room for labels in one search, as a multiple of the number of vertices. It suffices for up to six steps."""

_WORK_PER_EXPANSION = 4
"""The work of extending a label, beside that of its edges, in scanned edges."""

_WORK_PER_LABEL = 3
"""The work of sending the flow back through a label, in scanned edges."""


class CuttingPlane(NamedTuple):
    """The plane `total_flow - node_flows @ x`. Every field is a sum over start nodes, so planes can be added up."""

    total_flow: float
    node_flows: FloatArray
    """For each node, the flow on the paths that start at it, end at it or pass through it."""
    relaxed_risk: float
    """The value of the relaxation at the fractions where the plane was taken."""
    work: int
    """What it took to compute, in scanned edges."""


def cutting_plane(graph: SearchGraph, steps: int, fractions: FloatArray, starts: range | None = None) -> CuttingPlane:
    """Return the cutting plane at the given `fractions`, which are by node. This is one *pass* of the relaxation.

    With `starts`, only the pairs of those start nodes are included.
    """
    if starts is None:
        starts = range(len(fractions))
    node_flows = np.zeros(len(fractions))
    start_nodes = np.arange(starts.start, starts.stop, starts.step, dtype=np.uint32)
    total_flow, relaxed_risk, work = _route_flows(graph, fractions[graph.owner], start_nodes, steps, node_flows)
    return CuttingPlane(total_flow, node_flows, relaxed_risk, work)


@kernel
def _route_flows(
    graph: SearchGraph, vertex_cost: FloatArray, start_nodes: IntArray, steps: int, node_flows: FloatArray
) -> tuple[float, float, int]:
    """Add each pair's flow to `node_flows` along its cheapest path. Return the total flow, relaxed risk and work.

    The cheapest paths from a start are found by one round of Bellman-Ford for each step. A cheaper path may have more
    steps, and so cannot replace a shorter one that others extend. Each round therefore makes new *labels*. A label is a
    path: its last vertex, its cost, and the parent label that it extends. Label 0 is the start, and also means "none".
    Paths that cost 1 or more carry no flow, and are never followed.
    """
    vertices = len(vertex_cost)
    capacity = min(steps, _LABELS_PER_VERTEX) * vertices + 1
    label_vertex = np.empty(capacity, np.uint32)
    label_parent = np.empty(capacity, np.uint32)
    label_cost = np.empty(capacity)
    label_flow = np.empty(capacity)
    least_cost = np.ones(vertices)  # for each vertex, over all rounds so far
    latest_label = np.zeros(vertices, np.uint32)  # for each vertex
    cheapest_label = np.zeros(len(node_flows), np.uint32)  # for each node

    total_flow = 0.0
    relaxed_risk = 0.0
    work = 0
    for start in start_nodes:
        weight = graph.weights[start]
        if weight == 0 or vertex_cost[start] >= 1:
            continue

        # Find the cheapest paths. The labels from `round_start` to `round_end` are those of the previous round.
        label_vertex[0] = start
        label_cost[0] = vertex_cost[start]
        least_cost[start] = 0
        round_start = np.uint32(0)
        labels = np.uint32(1)
        for _ in range(steps):
            round_end = labels
            if labels + vertices > capacity:
                break  # Paths of more steps are left out, which can only weaken the bound.
            for parent in range(round_start, round_end):
                first_edge = graph.dependency_starts[label_vertex[parent]]
                end_edge = graph.dependency_starts[label_vertex[parent] + np.uint32(1)]
                parent_cost = label_cost[parent]
                work += _WORK_PER_EXPANSION + end_edge - first_edge
                for edge in range(first_edge, end_edge):
                    vertex = graph.dependencies[edge]
                    cost = parent_cost + vertex_cost[vertex]
                    if cost < least_cost[vertex]:
                        if latest_label[vertex] < round_end:  # It has no label of this round yet.
                            latest_label[vertex] = labels
                            labels = np.uint32(labels + 1)
                        child = latest_label[vertex]
                        least_cost[vertex] = cost
                        label_vertex[child] = vertex
                        label_parent[child] = parent
                        label_cost[child] = cost
            round_start = round_end

        # Choose one path to each node: the cheapest to any of its vertices.
        label_flow[0] = 0
        for label in range(np.uint32(1), labels):
            label_flow[label] = 0
            node = graph.owner[label_vertex[label]]
            if node != start and (cheapest_label[node] == 0 or label_cost[label] < label_cost[cheapest_label[node]]):
                cheapest_label[node] = label

        # Send the flows back to the start, and reset the arrays. A label comes after its parent, so one sweep does it.
        for label in range(np.int64(labels) - 1, 0, -1):
            vertex = label_vertex[label]
            node = graph.owner[vertex]
            if cheapest_label[node] == label:
                label_flow[label] += weight * min(1.0, (1 - label_cost[label]) / SMOOTHING)
                relaxed_risk += weight * (1 - label_cost[label])
                cheapest_label[node] = 0
            node_flows[node] += label_flow[label]
            label_flow[label_parent[label]] += label_flow[label]
            least_cost[vertex] = 1
            latest_label[vertex] = 0
        node_flows[start] += label_flow[0]
        total_flow += label_flow[0]
        least_cost[start] = 1
        work += _WORK_PER_LABEL * int(labels)
    return total_flow, relaxed_risk, work
