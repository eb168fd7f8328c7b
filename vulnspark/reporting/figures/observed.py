"""Draw the figures of the observed graph."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from rich.cells import cell_len

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.reporting import counting
from vulnspark.reporting.digest import first_rows, frame
from vulnspark.reporting.figures.style import GREY, PALETTE, label, set_titles, use_plain_ticks
from vulnspark.rundir.reader import RunReader

DRAWN_NODES = 24
"""A graph of at most this many nodes is drawn node by node."""

_DRAWN_COMMUNITIES = 10
_BARS = 12


def most_systemic(run: RunReader, axes: Axes) -> None:
    """Draw a bar for each of the most systemic nodes, with its direct dependents marked within it."""
    steps = run.require("risk").settings["steps"]
    top = first_rows(run, "systemicness", _BARS)
    places = np.arange(len(top))
    axes.barh(places, top[f"k{steps}"], color=PALETTE[5], label=f"within {steps} steps")
    axes.barh(places, top["k1"], color=PALETTE[0], label="direct")
    axes.set_yticks(places, [label(name) for name in top["name"]], fontsize=8.5, parse_math=False)
    axes.invert_yaxis()
    axes.locator_params(axis="x", nbins=3)
    use_plain_ticks(axes.xaxis)
    longest_label = max(cell_len(label(name)) for name in top["name"])
    axes.figure.subplots_adjust(left=0.06 + 0.017 * longest_label, top=0.85, right=0.94)
    axes.figure.legend(loc="upper right", bbox_to_anchor=(1, 0.93), ncols=2)
    weights = counting.weights_column(run, "risk")
    title = "Most systemic nodes, traced" if counting.is_traced(run, "risk") else "Most systemic nodes"
    set_titles(axes, title, f"dependents, by {label(weights)}" if weights else "dependents")


def degrees(run: RunReader, axes: Axes) -> None:
    """Draw the share of nodes that have at least each in-degree and out-degree, on logarithmic axes."""
    table = frame(run, "degrees").query("platform == 'all'")
    for (direction, rows), shade in zip(table.groupby("direction"), PALETTE, strict=False):
        share_at_least = rows["nodes"][::-1].cumsum()[::-1] / rows["nodes"].sum()
        positive = rows["degree"] > 0  # A logarithmic axis has no place for 0.
        name = "dependents" if direction == "in_degree" else "dependencies"
        axes.loglog(rows["degree"][positive], share_at_least[positive], ".-", markersize=3, color=shade, label=name)
    use_plain_ticks(axes.xaxis)
    use_plain_ticks(axes.yaxis)
    axes.figure.subplots_adjust(left=0.19)
    axes.legend()
    set_titles(axes, "Degree distributions", "degree", "share of nodes with at least that")


def communities_caption(run: RunReader) -> str:
    """Return the caption of the figure that `communities` draws."""
    if run.record("nodes").rows <= DRAWN_NODES:
        return "Arrows lead from a node to its dependencies, and colours are communities."
    return (
        "The largest communities, each named after its most depended-on node, with its share of the nodes. "
        "Arrows lead to dependencies, and are wider for more edges."
    )


def communities(run: RunReader, axes: Axes) -> None:
    """Draw a small graph node by node, and a larger one as its largest communities."""
    if run.record("nodes").rows <= DRAWN_NODES:
        _draw_nodes(run, axes)
    else:
        _draw_communities(run, axes)


class _Arrow(NamedTuple):
    """An arrow between two positions on the ring. `weight` is from 0 to 1, and sets its width."""

    source: int
    target: int
    weight: float


def _draw_nodes(run: RunReader, axes: Axes) -> None:
    nodes = frame(run, "node_communities").sort_values("community", kind="stable")
    position_of_node = np.argsort(nodes.index.to_numpy())
    edges = frame(run, "edges").sort_values(["source", "target"])
    arrows = [_Arrow(position_of_node[edge.source], position_of_node[edge.target], 0.15) for edge in edges.itertuples()]
    names = [label(name, 14) for name in nodes["name"]]
    _draw_ring(axes, names, np.full(len(nodes), 110.0), nodes["community"].to_numpy() - 1, arrows)
    set_titles(axes, "The graph, by community")


def _draw_communities(run: RunReader, axes: Axes) -> None:
    largest = frame(run, "communities").query(f"platform == 'all' and community <= {_DRAWN_COMMUNITIES}")
    links = frame(run, "community_links")
    is_drawn = (links["source"] != links["target"]) & (links[["source", "target"]].max(axis=1) <= _DRAWN_COMMUNITIES)
    links = links[is_drawn].nlargest(3 * _DRAWN_COMMUNITIES, "edges")
    arrows = [
        _Arrow(link.source - 1, link.target - 1, link.edges / links["edges"].max()) for link in links.itertuples()
    ]
    names = []
    for community in largest.itertuples():
        decimals = 0 if community.share >= 0.01 else 2
        names.append(f"{label(community.hub, 16)}\n{community.share:.{decimals}%}")
    areas = 1100 * (largest["nodes"] / largest["nodes"].max()).to_numpy()
    _draw_ring(axes, names, areas, np.arange(len(largest)), arrows)
    set_titles(axes, f"The graph, by community ({largest['share'].sum():.0%} of nodes shown)")


def _draw_ring(axes: Axes, names: list[str], areas: FloatArray, colours: IntArray, arrows: list[_Arrow]) -> None:
    """Draw a labelled disc for each name, clockwise on a circle, with arrows between them.

    `areas` has each disc's area in square points, and `colours` its position in the palette.
    """
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(names)) + 0.5) / len(names)
    centres = np.column_stack([np.cos(angles), np.sin(angles)])
    radii = np.sqrt(areas) / 2
    for arrow in arrows:
        patch = FancyArrowPatch(
            centres[arrow.source],
            centres[arrow.target],
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.15",
            shrinkA=radii[arrow.source],
            shrinkB=radii[arrow.target] + 1,
            mutation_scale=8,
            lw=0.4 + 3 * arrow.weight,
            color=GREY,
            alpha=0.75,
        )
        axes.add_patch(patch)
    shades = [PALETTE[position % len(PALETTE)] for position in colours]
    axes.scatter(centres[:, 0], centres[:, 1], s=areas, c=shades, zorder=3)
    for name, centre, radius in zip(names, centres, radii, strict=True):
        is_on_the_right = centre[0] > -1e-9
        offset = (radius + 3) * np.array([1 if is_on_the_right else -1, centre[1] / 2])
        alignment = "left" if is_on_the_right else "right"
        axes.annotate(
            name, centre, offset, textcoords="offset points", ha=alignment, va="center", fontsize=8, parse_math=False
        )
    axes.set(xlim=(-2.3, 2.3), ylim=(-1.25, 1.25))
    axes.figure.subplots_adjust(0, 0, 1, 0.9)
    axes.set_axis_off()
