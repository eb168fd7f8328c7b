"""The search graph as plain arrays, which is how the compiled kernels take it.

A node may consist of parts that are installed separately, and where a path can go next depends on the part by which it
entered. So searches run on the graph that `contagion.paths.Paths` builds, whose *vertices* are finer than nodes:

- Vertex j, for each node j, is where the paths of that node start.
- Each later vertex is a part by which some path enters a node, its *owner*.

Every edge is one step. Protecting a node removes all its vertices, and a node is reached when any of them is. Without
parts the vertices are just the nodes, and the kernels that take an `owner` by itself are given None.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.network import group_by
from vulnspark.contagion.paths import Paths


class SearchGraph(NamedTuple):
    """The edges of the search graph in both directions, and which vertices belong to which node."""

    dependency_starts: IntArray
    dependencies: IntArray
    """Vertex v depends on the vertices `dependencies[dependency_starts[v] : dependency_starts[v + 1]]`."""
    dependent_starts: IntArray
    dependents: IntArray
    """The vertices `dependents[dependent_starts[v] : dependent_starts[v + 1]]` depend on vertex v."""
    owner: IntArray
    """For each vertex, its node."""
    vertex_starts: IntArray
    vertices: IntArray
    """Node i has the vertices `vertices[vertex_starts[i] : vertex_starts[i + 1]]`."""
    weights: FloatArray
    """For each node, what it counts for as a dependent."""

    @classmethod
    def of(cls, paths: Paths) -> "SearchGraph":
        """Return the arrays of a graph. Owners and weights are filled in where `paths` has none."""
        vertices = np.arange(paths.graph.size, dtype=np.int32)
        owner = vertices if paths.owner is None else paths.owner.astype(np.int32)
        weights = np.ones(paths.size) if paths.weights is None else paths.weights
        dependency_starts, dependencies = paths.graph.dependencies()
        dependent_starts, dependents = paths.graph.dependents()
        vertex_starts, vertices_by_node = group_by(paths.size, owner, vertices)
        return cls(
            dependency_starts=dependency_starts,
            dependencies=dependencies,
            dependent_starts=dependent_starts,
            dependents=dependents,
            owner=owner.astype(np.uint32),
            vertex_starts=vertex_starts,
            vertices=vertices_by_node,
            weights=weights,
        )
