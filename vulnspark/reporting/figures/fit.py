"""Figures of the fit: the bound's trace, and the draws against the observed graph."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vulnspark.reporting import counting
from vulnspark.reporting.digest import frame
from vulnspark.reporting.figures.style import INK, PALETTE, colour, label, plain_ticks, titled
from vulnspark.rundir.reader import RunReader

_BOX = {"whislo": "q025", "q1": "q25", "med": "median", "q3": "q75", "whishi": "q975"}


class Profile(NamedTuple):
    title: str
    x: str
    y: str
    caption: str


PROFILES = {
    "in_degree": Profile("In-degrees", "dependents", "nodes", "The layered model is fitted to these."),
    "shared": Profile(
        "Shared dependencies", "shared by an edge's ends", "share of edges", "No model is tuned on these."
    ),
    "distance": Profile("Distances", "steps", "share of pairs", "No model is tuned on those past five steps."),
}


def profile(check: str, run: RunReader, axes: Axes) -> None:
    table = frame(run, "checks").query("check == @check and item not in ('mean', '6-10')")
    for at, (model, rows) in enumerate(table.groupby("model", sort=False)):
        axes.plot(
            range(len(rows)),
            rows["mean"].where(rows["mean"] > 0),
            ".-",
            color=colour(str(model), at),
            label=f"{model} model",
        )
    axes.plot(
        range(len(rows)),
        rows["observed"].where(rows["observed"] > 0),
        "o",
        color=INK,
        markersize=4,
        label=counting.node_graph(run),
    )
    axes.set_xticks(range(len(rows)), rows["item"], rotation=90 if len(rows) > 11 else 0, fontsize=8)
    axes.set_yscale("log")
    plain_ticks(axes.yaxis)
    axes.figure.subplots_adjust(bottom=0.25 if len(rows) > 11 else 0.14, left=0.21)
    axes.legend()
    titled(axes, *PROFILES[check][:3])


def bound(run: RunReader, axes: Axes) -> None:
    for at, (types, rows) in enumerate(frame(run, "bound").groupby("types")):
        for start, trace in rows.groupby("start"):
            name = f"{types} types" if start == 1 else None
            axes.plot(trace["iteration"], trace["lower_bound"], color=PALETTE[at % len(PALETTE)], label=name)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    plain_ticks(axes.yaxis)
    axes.figure.subplots_adjust(left=0.27)
    axes.legend(loc="lower right")
    titled(axes, "Lower bound, by start", "update", "lower bound")


def systemicness(run: RunReader, axes: Axes) -> None:
    table = frame(run, "checks").query("check == 'systemicness'")
    for at, (model, rows) in enumerate(table.groupby("model", sort=False)):
        steps, shade = np.arange(1, len(rows) + 1), colour(str(model), at)
        axes.plot(steps, rows["mean"], "-", color=shade, label=f"{model} model")
        axes.fill_between(steps, rows["q025"], rows["q975"], color=shade, alpha=0.2, lw=0)
    axes.plot(steps, rows["observed"], "o", color=INK, markersize=4, label=counting.node_graph(run))
    axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    plain_ticks(axes.yaxis)
    axes.legend(loc="upper left")
    titled(axes, f"Systemicness: models and {counting.node_graph(run)}", "steps", "mean systemicness")


def statistics(model: str, run: RunReader, axes: Axes) -> None:
    rows = frame(run, "checks").query("model == @model and check in ('within', 'between') and std_dev > 0")
    if len(rows):
        scaled = rows[list(_BOX.values())].sub(rows["observed"], axis=0).div(rows["std_dev"], axis=0)
        _boxes(axes, scaled, model, "horizontal")
        names = [f"{row.check[0]}: {label(row.item, 24)}" for row in rows.itertuples()]
        axes.set_yticks(range(len(rows)), names, fontsize=8 if len(rows) < 20 else 6, parse_math=False)
        if (widest := np.abs(scaled).max(axis=None)) > 20:
            axes.set_xscale("symlog", linthresh=3)
            powers = 10.0 ** np.arange(1, np.log10(widest) + 1, 1 + (widest > 1000))
            axes.set_xticks([*-powers, 0, *powers])
        axes.invert_yaxis()
    axes.axvline(0, color=INK, lw=1)
    axes.tick_params(axis="x", labelsize=8)
    plain_ticks(axes.xaxis)
    axes.figure.subplots_adjust(left=0.42, right=0.95)
    titled(axes, f"Statistics, {model} model (w: within, b: between)", "deviations from observed")


def degrees(model: str, check: str, run: RunReader, axes: Axes) -> None:
    rows = frame(run, "checks").query("model == @model and check == @check").reset_index(drop=True)
    rows = rows.loc[: rows.index[(rows["observed"] > 0) | (rows["q975"] > 0)].max()]
    _boxes(axes, rows, model, "vertical")
    axes.plot(range(len(rows)), rows["observed"], ".-", color=INK, lw=1, label=counting.node_graph(run))
    axes.set_xticks(range(len(rows)), rows["item"], rotation=90 if len(rows) > 11 else 0, fontsize=8)
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.set_ylim(-0.2, 3 * max(rows["observed"].max(), rows["q975"].max()))
    plain_ticks(axes.yaxis)
    axes.figure.subplots_adjust(bottom=0.25, left=0.2)
    axes.legend(loc="upper right")
    titled(axes, f"{check.replace('_', '-').capitalize()}s, {model} model", check.replace("_", "-"), "nodes")


def _boxes(axes: Axes, rows: pd.DataFrame, model: str, orientation: Literal["horizontal", "vertical"]) -> None:
    boxes, line = (
        [{key: row[name] for key, name in _BOX.items()} for _, row in rows.iterrows()],
        {"color": colour(model)},
    )
    parts = dict.fromkeys(("boxprops", "whiskerprops", "capprops", "medianprops"), line)
    axes.bxp(boxes, range(len(rows)), widths=0.6, showfliers=False, orientation=orientation, **parts)  # type: ignore[arg-type]
