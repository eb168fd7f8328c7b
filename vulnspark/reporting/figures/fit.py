"""Draw the figures of the models: how the fit converged, and how their draws compare with the observed graph."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vulnspark.reporting import counting
from vulnspark.reporting.digest import frame
from vulnspark.reporting.figures.style import INK, PALETTE, colour, label, set_titles, use_plain_ticks
from vulnspark.rundir.reader import RunReader

_BOX_COLUMNS = {"whislo": "q025", "q1": "q25", "med": "median", "q3": "q75", "whishi": "q975"}
"""The column of `checks` that gives each of the values from which Matplotlib draws a box."""

_MAX_UPRIGHT_TICKS = 11


class DistributionLabels(NamedTuple):
    """The texts of a figure that compares one distribution: its title, its two axes and its caption."""

    title: str
    x: str
    y: str
    caption: str


DISTRIBUTIONS = {
    "in_degree": DistributionLabels("In-degrees", "dependents", "nodes", "The layered model is fitted to these."),
    "shared": DistributionLabels(
        "Shared dependencies", "shared by an edge's ends", "share of edges", "No model is tuned on these."
    ),
    "distance": DistributionLabels(
        "Distances", "steps", "share of pairs", "No model is tuned on those past five steps."
    ),
}


def distribution(check: str, run: RunReader, axes: Axes) -> None:
    """Draw one of the `DISTRIBUTIONS`: each model's mean as a line, and the observed graph as points."""
    table = frame(run, "checks").query("check == @check and item not in ('mean', '6-10')")
    for position, (model, rows) in enumerate(table.groupby("model", sort=False)):
        axes.plot(
            range(len(rows)),
            rows["mean"].where(rows["mean"] > 0),
            ".-",
            color=colour(str(model), position),
            label=f"{model} model",
        )
    # Every model's rows have the same observed values.
    axes.plot(
        range(len(rows)),
        rows["observed"].where(rows["observed"] > 0),
        "o",
        color=INK,
        markersize=4,
        label=counting.node_graph(run),
    )
    axes.set_xticks(range(len(rows)), rows["item"], rotation=90 if len(rows) > _MAX_UPRIGHT_TICKS else 0, fontsize=8)
    axes.set_yscale("log")
    use_plain_ticks(axes.yaxis)
    axes.figure.subplots_adjust(bottom=0.25 if len(rows) > _MAX_UPRIGHT_TICKS else 0.14, left=0.21)
    axes.legend()
    labels = DISTRIBUTIONS[check]
    set_titles(axes, labels.title, labels.x, labels.y)


def bound(run: RunReader, axes: Axes) -> None:
    """Draw the variational lower bound after each update, with a line for each start."""
    for position, (types, rows) in enumerate(frame(run, "bound").groupby("types")):
        for start, trace in rows.groupby("start"):
            name = f"{types} types" if start == 1 else None
            axes.plot(trace["iteration"], trace["lower_bound"], color=PALETTE[position % len(PALETTE)], label=name)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    use_plain_ticks(axes.yaxis)
    axes.figure.subplots_adjust(left=0.27)
    axes.legend(loc="lower right")
    set_titles(axes, "Lower bound, by start", "update", "lower bound")


def systemicness(run: RunReader, axes: Axes) -> None:
    """Draw mean systemicness by the number of steps: each model as a line with a band, and the graph as points."""
    table = frame(run, "checks").query("check == 'systemicness'")
    for position, (model, rows) in enumerate(table.groupby("model", sort=False)):
        steps = np.arange(1, len(rows) + 1)
        model_colour = colour(str(model), position)
        axes.plot(steps, rows["mean"], "-", color=model_colour, label=f"{model} model")
        axes.fill_between(steps, rows["q025"], rows["q975"], color=model_colour, alpha=0.2, lw=0)
    axes.plot(steps, rows["observed"], "o", color=INK, markersize=4, label=counting.node_graph(run))
    axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    use_plain_ticks(axes.yaxis)
    axes.legend(loc="upper left")
    set_titles(axes, f"Systemicness: models and {counting.node_graph(run)}", "steps", "mean systemicness")


def statistics(model: str, run: RunReader, axes: Axes) -> None:
    """Draw how far each sufficient statistic of a model's draws is from the observed one, in standard deviations."""
    rows = frame(run, "checks").query("model == @model and check in ('within', 'between') and std_dev > 0")
    if len(rows):
        scaled = rows[list(_BOX_COLUMNS.values())].sub(rows["observed"], axis=0).div(rows["std_dev"], axis=0)
        _boxes(axes, scaled, model, "horizontal")
        names = [f"{row.check[0]}: {label(row.item, 24)}" for row in rows.itertuples()]
        axes.set_yticks(range(len(rows)), names, fontsize=8 if len(rows) < 20 else 6, parse_math=False)
        widest = np.abs(scaled).max(axis=None)
        if widest > 20:
            axes.set_xscale("symlog", linthresh=3)
            powers = 10.0 ** np.arange(1, np.log10(widest) + 1, 2 if widest > 1000 else 1)
            axes.set_xticks([*-powers, 0, *powers])
        axes.invert_yaxis()
    axes.axvline(0, color=INK, lw=1)
    axes.tick_params(axis="x", labelsize=8)
    use_plain_ticks(axes.xaxis)
    axes.figure.subplots_adjust(left=0.42, right=0.95)
    set_titles(axes, f"Statistics, {model} model (w: within, b: between)", "deviations from observed")


def degrees(model: str, check: str, run: RunReader, axes: Axes) -> None:
    """Draw how many nodes have each in-degree or out-degree: a model's draws as boxes, and the graph as a line."""
    rows = frame(run, "checks").query("model == @model and check == @check").reset_index(drop=True)
    last_occupied = rows.index[(rows["observed"] > 0) | (rows["q975"] > 0)].max()
    rows = rows.loc[:last_occupied]
    _boxes(axes, rows, model, "vertical")
    axes.plot(range(len(rows)), rows["observed"], ".-", color=INK, lw=1, label=counting.node_graph(run))
    axes.set_xticks(range(len(rows)), rows["item"], rotation=90 if len(rows) > _MAX_UPRIGHT_TICKS else 0, fontsize=8)
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.set_ylim(-0.2, 3 * max(rows["observed"].max(), rows["q975"].max()))
    use_plain_ticks(axes.yaxis)
    axes.figure.subplots_adjust(bottom=0.25, left=0.2)
    axes.legend(loc="upper right")
    set_titles(axes, f"{check.replace('_', '-').capitalize()}s, {model} model", check.replace("_", "-"), "nodes")


def _boxes(axes: Axes, rows: pd.DataFrame, model: str, orientation: Literal["horizontal", "vertical"]) -> None:
    """Draw a box for each row of `checks`, from its stored quantiles."""
    boxes = [{key: row[column] for key, column in _BOX_COLUMNS.items()} for _, row in rows.iterrows()]
    styles = {name: {"color": colour(model)} for name in ("boxprops", "whiskerprops", "capprops", "medianprops")}
    axes.bxp(boxes, range(len(rows)), widths=0.6, showfliers=False, orientation=orientation, **styles)  # type: ignore[arg-type]
