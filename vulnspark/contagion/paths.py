"""The search graph: the form of a dependency graph that every search for dependents walks.

In a plain graph, the search graph is the graph itself. Where nodes have parts (see `arrays/parts.py`), a search cannot
walk the nodes, since a chain that comes into a node at one part may go on only to what that part depends on. It could
walk the parts, but then an edge inside a node would cost no step, and the searches would be slower. So it walks a graph
of vertices, in which every edge is exactly one step:

- Vertex j, for each node j, is that node's start vertex. It stands for all of the node's root parts.
- Each further vertex stands for one part at which some chain comes into a node from another node. Where that part is
  its node's only root part, the start vertex serves.
- A vertex has an edge to each part of another node that it depends on, directly or through parts of its own node.

For example, node A has the root parts A1 and A2, which depend on B and on C, and node D depends on A1 alone. The start
vertex of A then has edges to B and C. That of D has an edge to a further vertex for A1, whose only edge is to B. So D
depends on B, but not on C.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, NumberArray
from vulnspark.arrays.compiled import kernel, pack_pair
from vulnspark.arrays.labels import distinct
from vulnspark.arrays.network import Network, group_by
from vulnspark.arrays.packing import pack_pairs, unpack_pairs
from vulnspark.arrays.parts import Parts
from vulnspark.errors import InputError


@dataclass(frozen=True)
class Paths:
    """A search graph, with what is needed to turn the vertices that a search meets into counts of nodes."""

    size: int
    """The number of nodes. The first so many vertices are their start vertices."""

    graph: Network
    """The edges between the vertices."""

    owner: IntArray | None = None
    """For each vertex, its node. Where the vertices are just the nodes it is None, and kernels compile without it."""

    weights: FloatArray | None = None
    """For each node, how much it counts as a dependent, such as its downloads. Without weights, each counts as one."""

    applications: int = 0
    """How many of the nodes are a fleet's applications. They can only be dependents, so a mean leaves them out."""

    @property
    def packages(self) -> int:
        """Return the number of nodes that can have a flaw, which is the denominator of mean systemicness."""
        return self.size - self.applications

    @classmethod
    def collapsed(cls, network: Network, weights: FloatArray | None = None) -> "Paths":
        """Return the search graph that ignores parts, and so follows every chain of edges between nodes."""
        return cls(network.size, network, None, weights)

    @classmethod
    def traced(cls, parts: Parts, weights: FloatArray | None = None, max_edges: int = 2**31 - 1) -> "Paths":
        """Return the search graph that follows only the chains that exist between parts.

        A part that no root part reaches gets no vertex. Raise InputError if there are more than `max_edges` edges.
        """
        owner = parts.owner.astype(np.int32)
        roots = np.flatnonzero(parts.root).astype(np.int32)
        roots_by_node = group_by(parts.size, owner[roots], roots)
        dependencies = Network(len(owner), parts.source.astype(np.int32), parts.target.astype(np.int32)).dependencies()
        node_of_vertex, packed_edges = _build_search_graph(owner, *roots_by_node, *dependencies, max_edges)
        if len(packed_edges) > max_edges:
            raise InputError(
                f"Tracing this graph's parts takes over {max_edges:,} edges, the limit of --driver-edges. Raise "
                "that, or pass --paths collapsed."
            )
        vertices = len(node_of_vertex)
        graph = Network(vertices, *unpack_pairs(np.sort(packed_edges)))
        return cls(parts.size, graph, node_of_vertex if vertices > parts.size else None, weights)

    @cached_property
    def direct(self) -> Network:
        """Return the network of nodes that has an edge wherever one node depends on another within one step."""
        if self.owner is None:
            return self.graph
        leaves_start_vertex = self.graph.source < self.size
        packed_edges = distinct(self._collapsed_edges()[leaves_start_vertex])
        return Network(self.size, *unpack_pairs(packed_edges))

    def first_step(self) -> NumberArray:
        """Return the number of each node's direct dependents, or the sum of their weights."""
        if self.weights is None:
            return self.direct.in_degree()
        return np.bincount(self.direct.target, self.weights[self.direct.source], self.size)

    def without(self, protected: IntArray) -> "Paths":
        """Return the search graph without any edge to or from a vertex of the `protected` nodes."""
        if len(protected) == 0:
            return self
        vertices = protected if self.owner is None else np.flatnonzero(np.isin(self.owner, protected))
        return replace(self, graph=self.graph.without(vertices))

    def transmitting(self, transmission: float, rng: np.random.Generator) -> "Paths":
        """Return the search graph with only the edges that pass a flaw on, each with probability `transmission` (λ).

        All edges from one node's vertices to another's share one coin toss, as the edge that they collapse to has one.
        """
        if transmission == 1:
            return self
        if self.owner is None:
            transmits = rng.random(self.graph.edges) < transmission
        else:
            tosses, toss_of_edge = self._coin_tosses
            transmits = (rng.random(tosses) < transmission)[toss_of_edge]
        return replace(self, graph=self.graph.where(transmits))

    @cached_property
    def _coin_tosses(self) -> tuple[int, IntArray]:
        """Return how many distinct edges between nodes there are, and which of them each edge collapses to."""
        node_edges, node_edge_of_edge = np.unique(self._collapsed_edges(), return_inverse=True)
        return len(node_edges), node_edge_of_edge

    def _collapsed_edges(self) -> IntArray:
        """Return, for each edge, the nodes of its two vertices as a packed pair."""
        assert self.owner is not None
        return pack_pairs(self.owner[self.graph.source], self.owner[self.graph.target])


@kernel
def _build_search_graph(
    owner: IntArray,
    root_starts: IntArray,
    roots: IntArray,
    starts: IntArray,
    dependencies: IntArray,
    max_edges: int,
) -> tuple[IntArray, IntArray]:
    """Return the node of each vertex, and the edges between vertices as packed pairs.

    `owner` is the node of each part. `root_starts` and `roots` list the root parts of each node, and `starts` and
    `dependencies` list the parts that each part depends on.

    Each vertex in turn is searched breadth first, without leaving its node. A part of another node that the search
    meets gives an edge, and becomes a vertex if it is not one yet. The work stops early once it exceeds `max_edges`.
    """
    nodes = len(root_starts) - 1
    vertex_of_part = np.full(len(owner), -1, np.int64)
    part_of_vertex = np.empty(nodes + len(owner), np.uint32)
    node_of_vertex = np.arange(nodes + len(owner)).astype(np.uint32)
    seen_by = np.full(len(owner), -1, np.int64)
    for node in range(nodes):
        if root_starts[node + 1] - root_starts[node] == 1:  # To come in at a node's only root part is to start there.
            vertex_of_part[roots[root_starts[node]]] = node

    queue = np.empty(len(owner), np.uint32)
    packed_edges = np.empty(len(dependencies) + 1, np.int64)
    vertex = 0
    vertex_count = nodes
    edge_count = 0
    while vertex < vertex_count and edge_count <= max_edges:
        if vertex < nodes:
            first_parts = roots[root_starts[vertex] : root_starts[vertex + 1]]
        else:
            first_parts = part_of_vertex[vertex : vertex + 1]
        head, tail = 0, len(first_parts)
        for position in range(tail):
            queue[position] = first_parts[position]
            seen_by[first_parts[position]] = vertex

        while head < tail:
            for part in dependencies[starts[queue[head]] : starts[queue[head] + 1]]:
                if seen_by[part] == vertex:
                    continue
                seen_by[part] = vertex
                if owner[part] == node_of_vertex[vertex]:
                    queue[tail] = part
                    tail += 1
                    continue
                if vertex_of_part[part] < 0:
                    vertex_of_part[part] = vertex_count
                    part_of_vertex[vertex_count] = part
                    node_of_vertex[vertex_count] = owner[part]
                    vertex_count += 1
                if edge_count == len(packed_edges):  # The array is full, so double its length.
                    packed_edges = np.concatenate((packed_edges, packed_edges))
                packed_edges[edge_count] = pack_pair(vertex, vertex_of_part[part])
                edge_count += 1
            head += 1
        vertex += 1
    return node_of_vertex[:vertex_count].copy(), packed_edges[:edge_count]
