"""Figures of the observed graph."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from rich.cells import cell_len

from vulnspark.arrays import Array
from vulnspark.reporting import counting
from vulnspark.reporting.digest import frame
from vulnspark.reporting.figures.style import GREY, PALETTE, label, plain_ticks, titled
from vulnspark.rundir.reader import RunReader

DRAWN_NODES = 24
_BUBBLES = 10
_BARS = 12


def most_systemic(run: RunReader, axes: Axes) -> None:
    steps = run.require("risk").settings["steps"]
    top = run.arrow("systemicness").slice(0, _BARS).to_pandas()
    places = np.arange(len(top))
    axes.barh(places, top[f"k{steps}"], color=PALETTE[5], label=f"within {steps} steps")
    axes.barh(places, top["k1"], color=PALETTE[0], label="direct")
    axes.set_yticks(places, [label(name) for name in top["name"]], fontsize=8.5, parse_math=False)
    axes.invert_yaxis()
    axes.locator_params(axis="x", nbins=3)
    plain_ticks(axes.xaxis)
    axes.figure.subplots_adjust(
        left=0.06 + 0.017 * max(cell_len(label(name)) for name in top["name"]), top=0.85, right=0.94
    )
    axes.figure.legend(loc="upper right", bbox_to_anchor=(1, 0.93), ncols=2)
    weights = run.require("risk").facts.get("weights")
    title = "Most systemic nodes" + ", traced" * counting.is_traced(run, "risk")
    titled(axes, title, f"dependents, by {label(weights)}" if weights else "dependents")


def degrees(run: RunReader, axes: Axes) -> None:
    table = frame(run, "degrees").query("platform == 'all'")
    for (direction, rows), shade in zip(table.groupby("direction"), PALETTE, strict=False):
        share, positive = rows["nodes"][::-1].cumsum()[::-1] / rows["nodes"].sum(), rows["degree"] > 0
        name = {"in_degree": "dependents", "out_degree": "dependencies"}[str(direction)]
        axes.loglog(rows["degree"][positive], share[positive], ".-", markersize=3, color=shade, label=name)
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    axes.figure.subplots_adjust(left=0.19)
    axes.legend()
    titled(axes, "Degree distributions", "degree", "share of nodes with at least that")


def communities_caption(run: RunReader) -> str:
    if run.record("nodes").rows <= DRAWN_NODES:
        return "Arrows lead from a node to its dependencies, and colours are communities."
    return (
        "The largest communities, each named after its most depended-on node, with its share of the nodes. "
        "Arrows lead to dependencies, and are wider for more edges."
    )


def communities(run: RunReader, axes: Axes) -> None:
    """Nodes on a ring if they are few, and else the largest communities."""
    if run.record("nodes").rows <= DRAWN_NODES:
        nodes = frame(run, "node_communities").sort_values("community", kind="stable")
        place = np.argsort(nodes.index.to_numpy())
        edges = frame(run, "edges").sort_values(["source", "target"])
        links = np.column_stack([place[edges["source"]], place[edges["target"]], np.full(len(edges), 0.15)])
        _ring(
            axes,
            [label(name, 14) for name in nodes["name"]],
            np.full(len(nodes), 110.0),
            nodes["community"].to_numpy() - 1,
            links,
        )
        titled(axes, "The graph, by community")
        return
    top = frame(run, "communities").query(f"platform == 'all' and community <= {_BUBBLES}")
    links = frame(run, "community_links").query(f"source != target and source <= {_BUBBLES} and target <= {_BUBBLES}")
    links = links.nlargest(3 * _BUBBLES, "edges")
    names = [f"{label(row.hub, 16)}\n{row.share:.{0 if row.share >= 0.01 else 2}%}" for row in top.itertuples()]
    arrows = np.column_stack([links["source"] - 1, links["target"] - 1, links["edges"] / links["edges"].max()])
    _ring(axes, names, 1100 * (top["nodes"] / top["nodes"].max()).to_numpy(), np.arange(len(top)), arrows)
    titled(axes, f"The graph, by community ({top['share'].sum():.0%} of nodes shown)")


def _ring(axes: Axes, names: list[str], areas: Array, colours: Array, links: Array) -> None:
    angle = np.pi / 2 - 2 * np.pi * (np.arange(len(names)) + 0.5) / len(names)
    points, radii = np.column_stack([np.cos(angle), np.sin(angle)]), np.sqrt(areas) / 2
    for source, target, weight in links:
        i, j = int(source), int(target)
        shape = {"connectionstyle": "arc3,rad=0.15", "shrinkA": radii[i], "shrinkB": radii[j] + 1}
        axes.add_patch(
            FancyArrowPatch(
                points[i],
                points[j],
                arrowstyle="-|>",
                mutation_scale=8,
                lw=0.4 + 3 * weight,
                color=GREY,
                alpha=0.75,
                **shape,
            )
        )
    axes.scatter(points[:, 0], points[:, 1], s=areas, c=[PALETTE[shade % len(PALETTE)] for shade in colours], zorder=3)
    for name, point, radius in zip(names, points, radii, strict=True):
        side, offset = (
            "left" if point[0] > -1e-9 else "right",
            (radius + 3) * np.array([np.sign(point[0] + 1e-9), point[1] / 2]),
        )
        axes.annotate(
            name, point, offset, textcoords="offset points", ha=side, va="center", fontsize=8, parse_math=False
        )
    axes.set(xlim=(-2.3, 2.3), ylim=(-1.25, 1.25))
    axes.figure.subplots_adjust(0, 0, 1, 0.9)
    axes.set_axis_off()
